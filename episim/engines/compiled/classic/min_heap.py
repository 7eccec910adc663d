"""A 4-ary min-heap of times, in which an entry can be found by its ID.

The children of place k are at 4k + 1 to 4k + 4, which lie side by side in memory. Between calls,
no entry is earlier than its parent, and `places` leads from each ID to its entry.
"""

import math
from typing import NamedTuple

import numpy as np

from episim.engines.compiled.jit import Floats, Ints, inline, outline, wide


class Heap(NamedTuple):
    times: Floats  # by place
    ids: Ints  # by place
    places: Ints  # by ID: its place plus one; zero if it is absent
    size: Ints  # one number


def allocate(n_ids: int) -> Heap:
    return Heap(
        times=np.empty(n_ids),
        ids=np.empty(n_ids, np.int32),
        places=np.zeros(n_ids, np.int32),
        size=np.zeros(1, int),
    )


@inline
def clear(heap: Heap) -> None:
    for place in range(heap.size[0]):
        heap.places[heap.ids[place]] = 0
    heap.size[0] = 0


@inline
def first(heap: Heap) -> tuple[float, int]:
    """The earliest time and its ID; or infinity and -1."""
    if heap.size[0] == 0:
        return math.inf, -1
    return heap.times[0], wide(heap.ids[0])


@inline
def time_of(heap: Heap, id: int) -> float:
    return heap.times[heap.places[id] - 1] if heap.places[id] else math.inf


@outline
def put(heap: Heap, id: int, time: float) -> None:
    """Insert an entry, or change its time. An infinite time removes it: the paper's RemoveByID."""
    place = heap.places[id] - 1
    is_absent = place < 0
    if time == math.inf:
        if is_absent:
            return
        heap.places[id] = 0
        heap.size[0] -= 1
        last = heap.size[0]
        if place == last:
            return
        id = heap.ids[last]  # the last entry fills the hole
        time = heap.times[last]
    elif is_absent:
        place = heap.size[0]
        heap.size[0] += 1

    # An entry put into the middle of a heap may have to move either way.
    final = _sift_up(heap, place, time)
    if final == place:
        final = _sift_down(heap, place, time)
    _write(heap, final, id, time)


@inline
def _write(heap: Heap, place: int, id: int, time: float) -> None:
    heap.times[place] = time
    heap.ids[place] = id
    heap.places[id] = place + 1


@inline
def _sift_up(heap: Heap, place: int, time: float) -> int:
    """Move later parents down into the hole at `place`. Returns where the hole is then."""
    while place > 0:
        parent = (place - 1) >> 2
        if heap.times[parent] <= time:
            break
        _write(heap, place, heap.ids[parent], heap.times[parent])
        place = parent
    return place


@inline
def _sift_down(heap: Heap, place: int, time: float) -> int:
    """The same with earlier children."""
    times = heap.times
    size = heap.size[0]
    while 4 * place + 1 < size:
        child = 4 * place + 1
        if child + 3 < size:  # arithmetic on comparisons, as branches here would be mispredicted
            left = child + (times[child + 1] < times[child])
            right = child + 2 + (times[child + 3] < times[child + 2])
            child = left + (right - left) * (times[right] < times[left])
        else:
            for other in range(child + 1, size):
                if times[other] < times[child]:
                    child = other
        if time <= times[child]:
            break
        _write(heap, place, heap.ids[child], times[child])
        place = child
    return place
