"""Disjoint sets of integers with insertion, removal and uniform choice in constant time."""

from typing import Any, NamedTuple

import numpy as np

from episim.kernels.jit import inline
from episim.kernels.sampling import rng


class Sets(NamedTuple):
    """Set g is ``members[first[g]:first[g] + sizes[g]]``, and `slots` finds each member there."""

    members: Any
    slots: Any
    first: Any
    sizes: Any


def allocate(n_items: int, capacities: Any) -> Sets:
    bounds = np.append(0, np.cumsum(capacities, dtype=np.int64))
    members, slots = np.empty(bounds[-1], np.int32), np.empty(n_items, np.int32)
    return Sets(members, slots, bounds[:-1], np.zeros(len(capacities), np.int64))


@inline
def clear(sets: Sets) -> None:
    for group in range(len(sets.sizes)):
        sets.sizes[group] = 0


@inline
def add(sets: Sets, group: int, item: int) -> int:
    """Returns the item's index in `members`."""
    slot: int = sets.sizes[group]
    sets.members[sets.first[group] + slot], sets.slots[item] = item, slot
    sets.sizes[group] += 1
    return sets.first[group] + slot


@inline
def remove(sets: Sets, group: int, item: int) -> tuple[int, int]:
    """The last member fills the hole. Returns the indices that it moved to and from."""
    sets.sizes[group] -= 1
    hole, last = sets.first[group] + sets.slots[item], sets.first[group] + sets.sizes[group]
    moved = sets.members[hole] = sets.members[last]
    sets.slots[moved] = sets.slots[item]
    return hole, last


@inline
def choice(sets: Sets, group: int, random: Any) -> int:
    return sets.members[sets.first[group] + rng.below(random, sets.sizes[group])]
