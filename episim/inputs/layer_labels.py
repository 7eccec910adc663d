"""Notices layers that know the same people under different labels."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import TypeAlias

import numpy as np

from episim.basics.doubts import doubt
from episim.inputs import lookalike_labels

ByLayer: TypeAlias = Mapping[str, Sequence[Hashable]]  # each layer's labels

# Layers that are labelled in two ways share nodes only by chance: fewer than this share of them.
_FEW_SHARED = 0.2
_FEWEST_IDS = 10  # a smaller layer is written by hand, and the people that it adds are meant


def check(layers: ByLayer, with_edges: Sequence[str], everyone: Sequence[Hashable]) -> None:
    """`with_edges` names the layers that have any. Another is only there to add people."""
    if any(isinstance(label, str) for label in everyone):
        lookalike_labels.check(everyone, layers.values())
    if any(len(labels) == len(everyone) for labels in layers.values()):
        return
    if problem := _isolated_layer(layers, with_edges, len(everyone)) or _rows_beside_ids(layers):
        doubt(
            f"{problem}. If they are the same people, label them alike: a column's labels are its "
            "index, which set_index or read_csv's index_col sets. If not, add a layer of everyone "
            "without edges, such as Groups(dict.fromkeys(everyone))."
        )


def _isolated_layer(layers: ByLayer, with_edges: Sequence[str], n_nodes: int) -> str | None:
    if len(with_edges) < 2:
        return None
    in_layers = Counter(chain.from_iterable(layers.values()))
    for name in with_edges:
        labels = layers[name]
        shared = sum(in_layers[label] > 1 for label in labels)
        in_others = n_nodes - len(labels) + shared
        if shared < _FEW_SHARED * min(len(labels), in_others):
            return (
                f"the layer {name!r} shares {shared:,} of its {len(labels):,} nodes with the "
                f"other layers; its labels begin {list(labels[:3])}"
            )
    return None


def _rows_beside_ids(layers: ByLayer) -> str | None:
    """IDs from 1 or 100 overlap with row numbers from 0, but are other people's numbers."""
    numbered = [name for name, labels in layers.items() if isinstance(labels, range)]
    if not numbered:
        return None
    by_row = max(numbered, key=lambda name: len(layers[name]))
    rows = layers[by_row]
    for name, labels in layers.items():
        if len(labels) < _FEWEST_IDS or 0 in labels:
            continue
        ids = [int(label) for label in labels if isinstance(label, int | np.integer)]
        beyond = [label for label in ids if label not in rows]
        if beyond:
            return (
                f"the layer {by_row!r} numbers its nodes from 0 to {rows[-1]}, as rows are, but "
                f"{name!r} shares only {len(ids) - len(beyond):,} of its {len(labels):,} nodes "
                f"with it, and has labels such as {beyond[0]}"
            )
    return None
