"""A 4-ary min-heap of times, in which an entry can be found by its ID."""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.kernels.jit import inline, outline


class Heap(NamedTuple):
    times: Any
    ids: Any
    places: Any  # for each ID, its index in the heap plus one; zero if it is absent
    size: Any


def allocate(n_ids: int) -> Heap:
    ids, places = np.empty(n_ids, np.int32), np.zeros(n_ids, np.int32)
    return Heap(np.empty(n_ids), ids, places, np.zeros(1, int))


@inline
def clear(heap: Heap) -> None:
    for place in range(heap.size[0]):
        heap.places[heap.ids[place]] = 0
    heap.size[0] = 0


@inline
def first(heap: Heap) -> tuple[float, int]:
    return (heap.times[0], heap.ids[0]) if heap.size[0] else (math.inf, -1)


@inline
def time_of(heap: Heap, id: int) -> float:
    return heap.times[heap.places[id] - 1] if heap.places[id] else math.inf


@outline
def put(heap: Heap, id: int, time: float) -> None:
    """Insert an entry, or change its time. An infinite time removes it: the paper's RemoveByID."""
    place = heap.places[id] - 1
    if time == math.inf:
        if place < 0:
            return
        heap.places[id] = 0
        last = heap.size[0] = heap.size[0] - 1
        if place == last:
            return
        id, time = heap.ids[last], heap.times[last]  # the last entry fills the hole
    elif place < 0:
        place = heap.size[0]
        heap.size[0] += 1
    # An entry put into the middle of a heap may have to move either way.
    raised = _sift_up(heap, place, time)
    _write(heap, _sift_down(heap, place, time) if raised == place else raised, id, time)


@inline
def _write(heap: Heap, place: int, id: int, time: float) -> None:
    heap.times[place], heap.ids[place], heap.places[id] = time, id, place + 1


@inline
def _sift_up(heap: Heap, place: int, time: float) -> int:
    while place > 0:
        parent = (place - 1) >> 2
        if heap.times[parent] <= time:
            break
        _write(heap, place, heap.ids[parent], heap.times[parent])
        place = parent
    return place


@inline
def _sift_down(heap: Heap, place: int, time: float) -> int:
    times, size = heap.times, heap.size[0]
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
