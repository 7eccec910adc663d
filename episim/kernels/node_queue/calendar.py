"""A priority queue of nodes that knows which ones come next, so that their data can be fetched.

On a large network most of an event's time goes on waiting for memory, and a heap reveals its next
entry too late to do anything about that. Here an entry due after a `horizon` is only appended to
the unsorted list `far`. When the horizon is reached, about an eighth of that list is sorted into
`near`, in linear time. The few entries that are made for before the horizon go to a tournament.
While there are few entries in all, the horizon is infinite and the tournament has them all.

Between calls, this is true:

- A node's `time` is when it is queued for. Only this module writes it.
- Entries in the lists are never removed. One is stale, and is passed over, if its time is no longer
  its node's.
- The tournament holds no stale entry, since `first` believes it unchecked, and none after the
  horizon. So a node that is put off beyond the horizon must be taken out of it, whether or not it
  comes first: among equal times, any change to the tournament may bring another node to the front.
"""

import math
from typing import NamedTuple

import numpy as np

from episim.kernels.jit import Ints, Record, Records, inline, outline, record_of, wide
from episim.kernels.node_queue import tournament

NODE = np.dtype(
    [
        ("time", "f8"),
        # The rest is the method's: the node's own transition, and what is to happen at `time`.
        ("exit", "f8"),
        ("source", "i4"),
        ("edge", "i4"),
        ("exit_rule", "i2"),
        ("rule", "i2"),
        ("layer", "u2"),
        ("listed", "?"),
        ("unpushed", "?"),
    ],
    align=True,
)
VOID = -2  # as a rule: nothing happens at this time, but the node must draw again from there
_ENTRY = np.dtype([("time", "f8"), ("node", "i8")], align=True)
_MARKS = np.dtype(
    [("horizon", "f8"), ("far", "i8"), ("near", "i8"), ("next", "i8"), ("fetched", "i8")]
)

_FEW = 512  # up to this many entries, the tournament alone is faster
_CROWDED = 32  # a bucket with more entries than this goes to the tournament instead of being sorted


class Calendar(NamedTuple):
    nodes: Records
    soon: tournament.Tournament
    near: Records
    far: Records
    taken: Records  # scratch space for sorting
    buckets: Ints
    marks: Record


def allocate(n: int) -> Calendar:
    near, far, taken = (np.empty(2 * n + 1, _ENTRY) for _ in range(3))
    buckets, marks = np.empty(2 * n + 2, np.uint32), record_of(_MARKS)
    blank = np.array([(math.inf, math.inf, -1, 0, -1, -1, 0, False, False)], NODE)
    nodes = blank.view(f"V{NODE.itemsize}").repeat(n).view(NODE)
    marks["horizon"] = math.inf
    return Calendar(nodes, tournament.allocate(n), near, far, taken, buckets, marks)


@outline
def drain(queue: Calendar) -> int:
    """Empty the queue, and list in `taken` the entries that were in it. Returns their number."""
    marks, soon, count = queue.marks, queue.soon, 0
    leaves = wide(soon.marks.leaves) if soon.marks.size else 0
    for k in range(leaves, 2 * leaves):
        if soon.times[k] < math.inf:
            count = _take_out(queue, wide(soon.ids[k]), count)
    for k in range(marks.next, marks.near):
        count = _take_out(queue, queue.near[k].node, count)
    for k in range(marks.far):
        count = _take_out(queue, queue.far[k].node, count)
    tournament.clear(soon)
    marks.far = marks.near = marks.next = 0
    marks.horizon = math.inf
    return count


@inline
def _take_out(queue: Calendar, node: int, count: int) -> int:
    time, queue.nodes[node].time = queue.nodes[node].time, math.inf
    queue.taken[count].node, queue.taken[count].time = node, time
    return count + (time < math.inf)


@inline
def schedule(queue: Calendar, node: int, time: float) -> None:
    """Set a node's time, in place of any that it had."""
    marks, before = queue.marks, queue.nodes[node].time
    queue.nodes[node].time = time
    if time <= marks.horizon:
        tournament.put(queue.soon, node, time)
        if queue.soon.marks.size > 2 * _FEW and marks.horizon == math.inf:
            restore(queue, drain(queue), -math.inf)
        return
    # Only such a time can be in the tournament. To look the node up would cost a cache miss.
    if tournament.first(queue.soon)[0] <= before <= marks.horizon:
        _put(queue.soon, node, math.inf)
    entry = queue.far[marks.far]
    entry.time, entry.node = time, node
    marks.far += time < math.inf
    if marks.far == len(queue.far):  # this drops the stale entries
        restore(queue, drain(queue), -math.inf)


@outline
def _put(soon: tournament.Tournament, node: int, time: float) -> None:
    tournament.put(soon, node, time)


@inline
def cancel(queue: Calendar, node: int) -> None:
    if queue.nodes[node].time < math.inf:
        _put(queue.soon, node, math.inf)
        queue.nodes[node].time = math.inf


@outline
def void(queue: Calendar, node: int, now: float) -> None:
    """Have a node draw again, before anything later happens."""
    queue.nodes[node].rule = VOID
    schedule(queue, node, now)


@inline
def first(queue: Calendar) -> tuple[float, int]:
    marks = queue.marks
    while True:
        time, node = tournament.first(queue.soon)
        if marks.next < marks.near:
            entry = queue.near[marks.next]
            if time <= entry.time:
                return time, node
            if queue.nodes[entry.node].time == entry.time:
                return entry.time, entry.node
            marks.next += 1
        elif node >= 0 or marks.far == 0:
            return time, node
        else:
            _refill(queue)


@inline
def ahead(queue: Calendar, place: int) -> int:
    """The node at a place in `near`, or the last one there."""
    return queue.near[min(place, queue.marks.near - 1)].node


@outline
def restore(queue: Calendar, count: int, horizon: float) -> None:
    """Put the entries in `taken` into a queue that was drained."""
    queue.marks.horizon = horizon
    for k in range(count):
        node, time = queue.taken[k].node, queue.taken[k].time
        queue.nodes[node].time = time
        if time > horizon:
            queue.far[queue.marks.far] = queue.taken[k]
            queue.marks.far += time < math.inf
        else:
            _put(queue.soon, node, time)


@outline
def _refill(queue: Calendar) -> None:
    marks = queue.marks
    if marks.far < _FEW // 2:
        restore(queue, drain(queue), math.inf)
        return
    marks.horizon = _next_horizon(queue)
    marks.near, marks.next, marks.fetched = _sort(queue, _take(queue)), 0, 0


@inline
def _next_horizon(queue: Calendar) -> float:
    """The earliest of eight entries has about an eighth of them all before it."""
    horizon, earliest = 0.0, math.inf
    for group in range(4):
        least = math.inf
        for k in range(group, 32, 4):
            least = min(least, queue.far[k * queue.marks.far >> 5].time)
        horizon, earliest = horizon + least / 4, min(earliest, least)
    return max(horizon, earliest)


@inline
def _take(queue: Calendar) -> int:
    """Move the entries up to the horizon from `far` to `taken`, without a branch."""
    far, taken, horizon = queue.far, queue.taken, queue.marks.horizon
    kept = count = np.uint64(0)
    for k in range(queue.marks.far):
        time, node = far[k].time, far[k].node
        far[kept].time, far[kept].node = time, node
        taken[count].time, taken[count].node = time, node
        kept, count = kept + np.uint64(time > horizon), count + np.uint64(time <= horizon)
    queue.marks.far = kept
    return wide(count)


@inline
def _sort(queue: Calendar, size: int) -> int:
    """A counting sort into as many buckets as entries leaves little for an insertion sort to do."""
    taken, near, buckets, earliest = queue.taken, queue.near, queue.buckets, math.inf
    for k in range(size):
        earliest = min(earliest, taken[k].time)
    scale = min((size - 1) / (queue.marks.horizon - earliest + 1e-300), 1e300)
    for k in range(size + 1):
        buckets[k] = 0
    for k in range(size):
        buckets[np.uint32((taken[k].time - earliest) * scale)] += 1
    filled = 0
    for k in range(size):
        crowd = buckets[k]
        buckets[k] = filled if crowd <= _CROWDED else len(near)
        filled += crowd if crowd <= _CROWDED else 0
    for k in range(size):
        time, node = taken[k].time, taken[k].node
        bucket = np.uint32((time - earliest) * scale)
        if buckets[bucket] < len(near):
            near[buckets[bucket]] = taken[k]
            buckets[bucket] += 1
        elif queue.nodes[node].time == time:
            _put(queue.soon, node, time)
    for k in range(1, filled):
        time, node, place = near[k].time, near[k].node, k
        while place > 0 and near[place - 1].time > time:
            near[place] = near[place - 1]
            place -= 1
        near[place].time, near[place].node = time, node
    return filled
