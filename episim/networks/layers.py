"""A population of several named networks at once."""

from collections import Counter
from itertools import chain

import numpy as np

from episim.basics import html
from episim.basics.doubts import doubt
from episim.inputs import lookalike_labels
from episim.networks.adjacency import Adjacency
from episim.networks.groups import Groups
from episim.networks.labels import Directory, Labels, same
from episim.networks.prepared import Frozen
from episim.networks.static import Network, NetworkLike

MOST_LAYERS = 250
# Layers that are labelled in two ways share nodes only by chance: fewer than this share of them.
_FEW_SHARED = 0.2
_FEWEST_IDS = 10  # a smaller layer is written by hand, and the people that it adds are meant


class Layers(Frozen):
    """Named static networks or `Groups`, over the union of their nodes.

    A rule acts in all of them unless its `layer` names some. A pair in two layers has two edges.

    >>> import episim as es
    >>> Layers(home=es.blocks(100, size=4), town=Groups(100, frequency_dependent=True))
    <Layers: 100 nodes in home, town>
    """

    _ATTRIBUTES = *Frozen._ATTRIBUTES, "names"
    labels: Labels
    names: tuple[str, ...]

    def __init__(self, /, **layers: NetworkLike) -> None:
        if not 0 < len(layers) <= MOST_LAYERS:
            raise ValueError(f"Layers takes 1 to {MOST_LAYERS} networks by name, as in home=...")
        parts = [_static(name, layer) for name, layer in layers.items()]
        labels = max((part.labels for part in parts), key=len)
        if not all(isinstance(part.labels, range) for part in parts):
            labels = parts[0].labels
            if not all(same(part.labels, labels) for part in parts):
                labels = tuple(dict.fromkeys(chain.from_iterable(part.labels for part in parts)))
                _check_twins(labels)
                lookalike_labels.check(labels, (part.labels for part in parts))
                _check_overlap(dict(zip(layers, parts, strict=True)), labels)
        self.names, self.labels = tuple(layers), labels
        self.adjacency = Adjacency.stack([_spread_over(part, labels) for part in parts])

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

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


def _check_twins(labels: Labels) -> None:
    texts = {label for label in labels if isinstance(label, str)}
    for label in labels if 0 < len(texts) < len(labels) else ():
        if not isinstance(label, str) and str(label) in texts:
            raise ValueError(
                f"the layers have both {label!r} and {str(label)!r}, which would be two people. "
                "Label the nodes alike in all layers."
            )


def _check_overlap(parts: dict[str, Network | Groups], labels: Labels) -> None:
    """The layers may know the same people under different labels."""
    if any(part.n_nodes == len(labels) for part in parts.values()):
        return
    if problem := _isolated_layer(parts, len(labels)) or _rows_beside_ids(parts):
        doubt(
            f"{problem}. If they are the same people, label them alike: a column's labels are its "
            "index, which set_index or read_csv's index_col sets. If not, add a layer of everyone "
            "without edges, such as Groups(dict.fromkeys(everyone))."
        )


def _isolated_layer(parts: dict[str, Network | Groups], n_nodes: int) -> str | None:
    in_layers = Counter(chain.from_iterable(part.labels for part in parts.values()))
    # A layer without edges is only there to add people.
    linked = {name: part for name, part in parts.items() if len(part.adjacency.targets)}
    if len(linked) < 2:
        return None
    for name, part in linked.items():
        shared = sum(in_layers[label] > 1 for label in part.labels)
        in_others = n_nodes - part.n_nodes + shared
        if shared < _FEW_SHARED * min(part.n_nodes, in_others):
            return (
                f"the layer {name!r} shares {shared:,} of its {part.n_nodes:,} nodes with the "
                f"other layers; its labels begin {list(part.labels[:3])}"
            )
    return None


def _rows_beside_ids(parts: dict[str, Network | Groups]) -> str | None:
    """IDs from 1 or 100 overlap with row numbers from 0, but are other people's numbers."""
    numbered = {name: part for name, part in parts.items() if isinstance(part.labels, range)}
    if not numbered:
        return None
    by_row = max(numbered, key=lambda name: numbered[name].n_nodes)
    rows = range(numbered[by_row].n_nodes)
    for name, part in parts.items():
        if part.n_nodes < _FEWEST_IDS or 0 in part.labels:
            continue
        ids = [int(label) for label in part.labels if isinstance(label, int | np.integer)]
        beyond = [label for label in ids if label not in rows]
        if beyond:
            return (
                f"the layer {by_row!r} numbers its nodes from 0 to {rows[-1]}, as rows are, but "
                f"{name!r} shares only {len(ids) - len(beyond):,} of its {part.n_nodes:,} nodes "
                f"with it, and has labels such as {beyond[0]}"
            )
    return None


def _spread_over(part: Network | Groups, labels: Labels) -> Adjacency:
    if same(part.labels, labels):
        return part.adjacency
    places = Directory(labels).positions(part.labels, "a layer")
    return part.adjacency.renumbered(places, len(labels))
