"""A population of several named networks at once."""

from itertools import chain

from episim.basics import html
from episim.inputs import layer_labels
from episim.networks.adjacency import Adjacency
from episim.networks.groups import Groups
from episim.networks.labels import Directory, Labels, same
from episim.networks.prepared import Prepared
from episim.networks.static import Network, NetworkLike

MOST_LAYERS = 250


class Layers(Prepared):
    """Named static networks or `Groups`, over the union of their nodes.

    A rule acts in all of them unless its `layer` names some. A pair in two layers has two edges.

    >>> import episim as es
    >>> Layers(home=es.blocks(100, size=4), town=Groups(100, frequency_dependent=True))
    <Layers: 100 nodes in home, town>
    """

    _ATTRIBUTES = *Prepared._ATTRIBUTES, "names"
    names: tuple[str, ...]

    def __init__(self, /, **layers: NetworkLike) -> None:
        if not 0 < len(layers) <= MOST_LAYERS:
            raise ValueError(f"Layers takes 1 to {MOST_LAYERS} networks by name, as in home=...")
        parts = [_static(name, layer) for name, layer in layers.items()]
        self.names = tuple(layers)
        self.labels = _everyone(dict(zip(layers, parts, strict=True)))
        self.adjacency = Adjacency.stack([_spread_over(part, self.labels) for part in parts])

    def _repr_html_(self) -> str:
        sizes = [layer.describe() for layer in self.adjacency.each_layer]
        rows = list(zip(self.names, sizes, strict=True))
        return html.table(f"Layers: {self.n_nodes:,} nodes", rows, ["layer", "contacts"])

    def __repr__(self) -> str:
        return f"<Layers: {self.n_nodes:,} nodes in {', '.join(self.names)}>"


def _static(name: str, layer: NetworkLike) -> Network | Groups:
    try:
        return layer if isinstance(layer, Groups) else Network(layer)
    except TypeError as error:
        raise TypeError(f"the layer {name!r} must be static, or Groups: {error}") from None


def _everyone(parts: dict[str, Network | Groups]) -> Labels:
    """The nodes of all layers, in the order in which they first appear."""
    by_layer = {name: part.labels for name, part in parts.items()}
    each = list(by_layer.values())
    if all(isinstance(labels, range) for labels in each):
        return max(each, key=len)
    if all(same(labels, each[0]) for labels in each):
        return each[0]
    everyone = tuple(dict.fromkeys(chain.from_iterable(each)))
    with_edges = [name for name, part in parts.items() if len(part.adjacency.targets)]
    layer_labels.check(by_layer, with_edges, everyone)
    return everyone


def _spread_over(part: Network | Groups, labels: Labels) -> Adjacency:
    if same(part.labels, labels):
        return part.adjacency
    places = Directory(labels).positions(part.labels, "a layer")
    return part.adjacency.renumbered(places, len(labels))
