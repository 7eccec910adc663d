"""Disjoint sets of integers, with insertion, removal and uniform choice in constant time.

Each set is a part of one array, `members`, in no order and without gaps. Between calls, every
item in a set stands at ``members[first[group] + places[item]]``. A removal fills its hole with the
set's last member:

    members  7 3 9 4 . .      remove 3      7 4 9 . . .
"""

from typing import Any, NamedTuple

import numpy as np

from episim.engines.compiled.jit import Ints, Record, inline
from episim.engines.compiled.sampling import rng


class Sets(NamedTuple):
    members: Ints
    places: Ints  # by item: its place within its set. It means nothing for an item in none
    first: Ints  # by set: where it begins in `members`
    sizes: Ints  # by set


def allocate(n_items: int, capacities: Any) -> Sets:
    bounds = np.append(0, np.cumsum(capacities, dtype=np.int64))
    return Sets(
        members=np.empty(bounds[-1], np.int32),
        places=np.empty(n_items, np.int32),
        first=bounds[:-1],
        sizes=np.zeros(len(capacities), np.int64),
    )


@inline
def clear(sets: Sets) -> None:
    for group in range(len(sets.sizes)):
        sets.sizes[group] = 0


@inline
def add(sets: Sets, group: int, item: int) -> int:
    """Returns the item's index in `members`."""
    place: int = sets.sizes[group]
    sets.members[sets.first[group] + place] = item
    sets.places[item] = place
    sets.sizes[group] += 1
    return sets.first[group] + place


@inline
def remove(sets: Sets, group: int, item: int) -> tuple[int, int]:
    """Returns the indices in `members` that the last member moved to and from."""
    sets.sizes[group] -= 1
    hole = sets.first[group] + sets.places[item]
    last = sets.first[group] + sets.sizes[group]
    moved = sets.members[last]
    sets.members[hole] = moved
    sets.places[moved] = sets.places[item]
    return hole, last


@inline
def choice(sets: Sets, group: int, random: Record) -> int:
    return sets.members[sets.first[group] + rng.below(random, sets.sizes[group])]
