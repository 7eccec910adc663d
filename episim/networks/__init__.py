"""Who meets whom, and when."""

from typing import TypeAlias

from episim.networks.commuting import Commuting
from episim.networks.contacts import ContactSequence
from episim.networks.generators import blocks, erdos_renyi
from episim.networks.static import Network, NetworkLike

__all__ = [
    "AnyNetwork",
    "Commuting",
    "ContactSequence",
    "Network",
    "NetworkLike",
    "as_network",
    "blocks",
    "erdos_renyi",
]

AnyNetwork: TypeAlias = Network | Commuting | ContactSequence


def as_network(source: NetworkLike) -> AnyNetwork:
    return source if isinstance(source, AnyNetwork) else Network(source)
