"""From records of contacts, in any order, to each edge's spells of unbroken contact."""

from __future__ import annotations

import numpy as np

from episim.basics import checks
from episim.basics.arrays import Floats, Ints
from episim.basics.doubts import doubt
from episim.basics.lazy import pd
from episim.inputs.records import Records
from episim.networks.adjacency import Adjacency


def by_edge(records: Records) -> tuple[Adjacency, Ints, Floats]:
    """The pairs that ever meet; each edge's first spell, and one more; and the spells."""
    labels, left, right, _, directed = records.pairs
    n_nodes = len(labels)
    if not directed:
        left, right = np.minimum(left, right), np.maximum(left, right)
    pair, keys = pd.factorize(left * n_nodes + right, sort=True)  # as the adjacency's edges sort

    rows, pair = _by_pair_and_time(pair, records.starts)
    sources, targets = np.divmod(keys, n_nodes)
    bounds, spells = _merged(records, rows, pair)

    (real,) = np.nonzero(sources != targets)
    if len(real) < len(keys):
        checks.warn(f"dropped {np.sum(left == right)} contacts of a node with itself")
    sources, targets = sources[real], targets[real]
    adjacency = Adjacency.build(n_nodes, sources, targets, None, directed)
    pair_of_edge = real
    if not directed:  # the adjacency holds such a pair as two edges, and each needs the spells
        both_ways = np.append(keys[real], targets * n_nodes + sources)
        pair_of_edge = np.tile(real, 2)[np.argsort(both_ways)]

    first, counts = bounds[pair_of_edge], np.diff(bounds)[pair_of_edge]
    first_spell = np.append(0, np.cumsum(counts))
    places = np.repeat(first - first_spell[:-1], counts)
    places += np.arange(len(places))
    return adjacency, first_spell.astype(np.int32), spells.take(places, axis=0)


def _by_pair_and_time(pair: Ints, starts: Floats) -> tuple[Ints, Ints]:
    """The rows in that order, and their pairs."""
    is_in_order = (starts[1:] >= starts[:-1]).all()
    by_time = slice(None) if is_in_order else np.argsort(starts)
    # To sort one number for both is several times as quick as `np.lexsort`.
    bits = len(pair).bit_length()
    both = pair[by_time] << bits
    both |= np.arange(len(pair))
    both.sort()
    ranks = both & (2**bits - 1)
    both >>= bits
    return ranks if isinstance(by_time, slice) else by_time[ranks], both


def _merged(records: Records, rows: Ints, pair: Ints) -> tuple[Ints, Floats]:
    """Join the records that touch or overlap. Returns each pair's first spell, and the spells."""
    begins, duration = records.starts[rows], records.duration
    if isinstance(duration, float):
        ends = begins + duration
    else:  # a long contact outlasts later ones
        ends = pd.Series(begins + duration[rows]).groupby(pair).cummax().to_numpy()
    if (ends == begins).any():
        doubt(
            f"by time {begins[ends == begins].min():g}, the clock is too coarse for such short "
            "contacts, and they would last no time. Check the units, and the origin."
        )

    is_new_pair = np.append(True, pair[1:] != pair[:-1])
    is_new_spell = is_new_pair.copy()
    is_new_spell[1:] |= begins[1:] > ends[:-1] + records.noise
    spells = np.column_stack([begins[is_new_spell], ends[np.roll(is_new_spell, -1)]])
    return np.append(np.flatnonzero(is_new_pair[is_new_spell]), len(spells)), spells
