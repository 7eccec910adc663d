"""A priority queue for few entries, in which no branch depends on the times.

A heap spends most of its time on branches that the processor cannot predict. Here each entry has a
leaf of a binary tree, and each inner node holds the earlier of its two children. A change replays
the matches on the way to the root: always equally many, each decided without a branch.

    place 1             2.1
    2 and 3        2.1       3.0
    the leaves   5.2  2.1  3.0  inf      a free leaf holds infinity

Between calls, every inner node holds the time and the ID of the winner below it.
"""

import math
from typing import NamedTuple

import numpy as np

from episim.engines.compiled.jit import (
    Floats,
    Ints,
    Record,
    inline,
    outline,
    record_of,
    select,
    wide,
)
from episim.engines.compiled.sim import NO_NODE

_MARKS = np.dtype([("n_leaves", "u8"), ("size", "u8")])
_FEWEST_LEAVES = 8
_ROOT = 1


class Tournament(NamedTuple):
    """The children of place k are at 2k and 2k + 1, and the leaves are from `n_leaves` on."""

    times: Floats  # by place
    ids: Ints  # by place
    leaf: Ints  # by ID: its place; zero if it is absent
    free: Ints  # a stack of the free leaves, whose top is at `size`
    marks: Record


def allocate(n_ids: int) -> Tournament:
    most_leaves = max(_FEWEST_LEAVES, 1 << n_ids.bit_length())
    return Tournament(
        times=np.empty(2 * most_leaves),
        ids=np.empty(2 * most_leaves, np.int32),
        leaf=np.zeros(n_ids, np.uint32),
        free=np.empty(most_leaves, np.uint32),
        marks=record_of(_MARKS),
    )


@inline
def clear(tree: Tournament) -> None:
    """This must also come before the first use."""
    marks = tree.marks
    n_leaves = wide(marks.n_leaves) if marks.size else 0
    for place in range(n_leaves, 2 * n_leaves):
        if tree.times[place] < math.inf:
            tree.leaf[tree.ids[place]] = 0
    for k in range(_FEWEST_LEAVES):
        tree.times[k] = math.inf
        tree.times[_FEWEST_LEAVES + k] = math.inf
        tree.free[k] = _FEWEST_LEAVES + k
    marks.n_leaves = _FEWEST_LEAVES
    marks.size = 0


@inline
def first(tree: Tournament) -> tuple[float, int]:
    winner = tree.ids[_ROOT] if tree.marks.size else NO_NODE
    return tree.times[_ROOT], winner


@inline
def put(tree: Tournament, id: int, time: float) -> None:
    """Insert an entry, or change its time. An infinite time removes it."""
    marks = tree.marks
    one = np.uint64(1)  # with a plain 1, Numba would turn unsigned integers into floats
    if marks.size == marks.n_leaves:
        _grow(tree)

    # The same steps serve all three cases: give back its leaf if it has one, and take one again.
    held = np.uint64(tree.leaf[id])
    is_present = held > 0
    stays = time < math.inf
    top = marks.size - np.uint64(is_present)
    place = select(is_present, held, np.uint64(tree.free[top]))
    tree.free[top] = place
    tree.leaf[id] = place * stays
    marks.size = top + np.uint64(stays)

    winner = np.int32(id)
    while place > one:
        tree.times[place] = time
        tree.ids[place] = winner
        sibling = place ^ one
        rival_time = tree.times[sibling]
        winner = select(rival_time < time, tree.ids[sibling], winner)
        time = min(time, rival_time)
        place >>= one
    tree.times[_ROOT] = time
    tree.ids[_ROOT] = winner


@outline
def _grow(tree: Tournament) -> None:
    """The whole tree, which is full, becomes the left half of one with twice the leaves."""
    times = tree.times
    ids = tree.ids
    n_leaves = wide(tree.marks.n_leaves)
    for k in range(n_leaves):
        tree.leaf[ids[n_leaves + k]] = 2 * n_leaves + k
        tree.free[n_leaves + k] = 3 * n_leaves + k
    tree.marks.n_leaves = 2 * n_leaves

    # Each level moves down by one. A level that is `width` wide begins at the place `width`.
    width = n_leaves
    while width:
        for k in range(width):
            times[2 * width + k] = times[width + k]
            ids[2 * width + k] = ids[width + k]
            times[3 * width + k] = math.inf
        width >>= 1
