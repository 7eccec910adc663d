"""Who meets whom, and when."""

from typing import Any, TypeAlias, TypeVar

import numpy as np

from episim.networks.adjacency import Adjacency
from episim.networks.commuting import Commuting
from episim.networks.contacts import ContactSequence
from episim.networks.generators import blocks, erdos_renyi
from episim.networks.groups import Groups
from episim.networks.labels import Labels, order
from episim.networks.layers import Layers
from episim.networks.static import Network, NetworkLike

__all__ = [
    "AnyNetwork",
    "Commuting",
    "ContactSequence",
    "Groups",
    "Layers",
    "Network",
    "NetworkLike",
    "as_network",
    "blocks",
    "erdos_renyi",
    "in_order",
    "layer_keys",
    "layer_names",
]

AnyNetwork: TypeAlias = Network | Groups | Layers | Commuting | ContactSequence
N = TypeVar("N", bound=AnyNetwork)


def as_network(source: NetworkLike) -> AnyNetwork:
    return source if isinstance(source, AnyNetwork) else Network(source)


def layer_names(network: AnyNetwork) -> tuple[str | None, ...]:
    """A name for each layer of the network's adjacency. Only those of `Layers` have one."""
    if isinstance(network, Layers):
        return network.names
    return (None,) * len(network.adjacency.each_layer)


def layer_keys(network: AnyNetwork) -> tuple[str, ...]:
    """What tells a layer from the others, and finds it again in another network."""
    if isinstance(network, Commuting):
        return "at home", "at school"
    return tuple(name or "" for name in layer_names(network))


def in_order(network: N, labels: Labels, argument: str) -> N:
    """The same network as the engines see it, with its nodes in the order of `labels`."""
    places = order(network.labels, labels, argument)
    if isinstance(places, slice):
        return network
    old = network.adjacency
    layers = [layer.renumbered(places, len(labels)) for layer in old.each_layer]
    moved: Any = network._with(
        labels=labels, adjacency=Adjacency.stack(layers) if old.layers else layers[0]
    )
    if not isinstance(network, ContactSequence):
        return moved
    vars(moved).pop("_time_in_contact", None)  # it was worked out for the old order
    edges = np.lexsort((places[old.targets], places[old.sources]))
    counts = np.diff(network.first_spell)
    rank = np.repeat(np.argsort(edges), counts)
    return moved._with(
        spells=network.spells[np.argsort(rank, kind="stable")],
        first_spell=np.append(0, np.cumsum(counts[edges])).astype(np.int32),
    )
