"""A priority queue for few entries, in which no branch depends on the times.

A heap spends most of its time on branches that the processor cannot predict. Here each entry has a
leaf of a binary tree, and each inner node holds the earlier of its two children. A change replays
the matches on the way to the root: always equally many, each decided without a branch.
"""

import math
from typing import NamedTuple

import numpy as np

from episim.kernels.jit import Floats, Ints, Record, inline, outline, record_of, select, wide

_MARKS = np.dtype([("leaves", "u8"), ("size", "u8")])
_FEWEST = 8  # leaves


class Tournament(NamedTuple):
    """The root is at 1, the children of k at 2k and 2k + 1, and the leaves from `leaves` on."""

    times: Floats
    ids: Ints
    leaf: Ints  # for each ID; zero if it is absent
    free: Ints  # the leaves from `size` on in this list are free
    marks: Record


def allocate(n_ids: int) -> Tournament:
    most = max(_FEWEST, 1 << n_ids.bit_length())
    tree = np.empty(2 * most), np.empty(2 * most, np.int32)
    marks = record_of(_MARKS)
    return Tournament(*tree, np.zeros(n_ids, np.uint32), np.empty(most, np.uint32), marks)


@inline
def clear(tree: Tournament) -> None:
    """This must also come before the first use."""
    marks = tree.marks
    for k in range(marks.leaves, 2 * wide(marks.leaves) if marks.size else 0):
        if tree.times[k] < math.inf:
            tree.leaf[tree.ids[k]] = 0
    for k in range(_FEWEST):
        tree.times[k] = tree.times[_FEWEST + k] = math.inf
        tree.free[k] = _FEWEST + k
    marks.leaves, marks.size = _FEWEST, 0


@inline
def first(tree: Tournament) -> tuple[float, int]:
    return tree.times[1], tree.ids[1] if tree.marks.size else -1


@inline
def put(tree: Tournament, id: int, time: float) -> None:
    """Insert an entry, or change its time. An infinite time removes it."""
    marks, one = tree.marks, np.uint64(1)
    if marks.size == marks.leaves:
        _grow(tree)
    own, stays = np.uint64(tree.leaf[id]), time < math.inf
    size = marks.size - np.uint64(own > 0)
    place = select(own > 0, own, np.uint64(tree.free[size]))
    tree.free[size], tree.leaf[id], marks.size = place, place * stays, size + np.uint64(stays)
    winner = np.int32(id)
    while place > one:
        tree.times[place], tree.ids[place] = time, winner
        rival = tree.times[place ^ one]
        winner, time = select(rival < time, tree.ids[place ^ one], winner), min(time, rival)
        place >>= one
    tree.times[1], tree.ids[1] = time, winner


@outline
def _grow(tree: Tournament) -> None:
    """The whole tree becomes the left half of one with twice the leaves."""
    times, ids, leaves = tree.times, tree.ids, wide(tree.marks.leaves)
    for k in range(leaves):
        tree.leaf[ids[leaves + k]], tree.free[leaves + k] = 2 * leaves + k, 3 * leaves + k
    tree.marks.leaves = 2 * leaves
    while leaves:
        for k in range(leaves):
            times[2 * leaves + k], ids[2 * leaves + k] = times[leaves + k], ids[leaves + k]
            times[3 * leaves + k] = math.inf
        leaves >>= 1
