"""A simple graph whose edges can be moved in constant time.

Edge e has the two stubs 2e and 2e + 1, and each node's stubs form a doubly linked list. A hash
table of node pairs says whether two nodes are linked: a few susceptible nodes collect very many
edges, so that a scan of the list would take most of the time.
"""

from typing import Any, NamedTuple

import numpy as np

from episim.kernels.jit import inline, prefetch

NONE = -1
NODE, NEXT, PREVIOUS = range(3)  # the columns of `stubs`


class Adaptive(NamedTuple):
    stubs: Any
    head: Any  # each node's first stub
    pairs: Any  # open addressing with linear probing; its length is a power of two


def allocate(n_nodes: int, n_edges: int) -> Adaptive:
    pairs = np.empty(2 << n_edges.bit_length(), np.int64)
    return Adaptive(np.empty((2 * n_edges, 3), np.int32), np.empty(n_nodes, np.int32), pairs)


@inline
def fill(graph: Adaptive, starts: Any, targets: Any) -> None:
    for slot in range(len(graph.pairs)):
        graph.pairs[slot] = NONE
    for node in range(len(graph.head)):
        graph.head[node] = NONE
    stub = 0
    for node in range(len(graph.head)):
        for k in range(starts[node], starts[node + 1]):
            if node < targets[k]:
                _attach(graph, stub, node)
                _attach(graph, stub + 1, targets[k])
                graph.pairs[_find(graph.pairs, _key(node, targets[k]))] = _key(node, targets[k])
                stub += 2


@inline
def linked(graph: Adaptive, node: int, other: int) -> bool:
    return graph.pairs[_find(graph.pairs, _key(node, other))] != NONE


@inline
def expect_move(graph: Adaptive, stub: int) -> None:
    """Ask for the memory that `move_stub` will need."""
    stubs = graph.stubs
    prefetch(graph.pairs, _home(graph.pairs, _key(stubs[stub, NODE], stubs[stub ^ 1, NODE])))
    prefetch(stubs, 3 * stubs[stub, NEXT])
    prefetch(stubs, 3 * stubs[stub, PREVIOUS])


@inline
def move_stub(graph: Adaptive, stub: int, to: int) -> None:
    stubs = graph.stubs
    old, kept = stubs[stub, NODE], stubs[stub ^ 1, NODE]
    _forget(graph.pairs, _key(old, kept))
    graph.pairs[_find(graph.pairs, _key(to, kept))] = _key(to, kept)
    after, before = stubs[stub, NEXT], stubs[stub, PREVIOUS]
    if before == NONE:
        graph.head[old] = after
    else:
        stubs[before, NEXT] = after
    if after != NONE:
        stubs[after, PREVIOUS] = before
    _attach(graph, stub, to)


@inline
def _attach(graph: Adaptive, stub: int, node: int) -> None:
    stubs, head = graph.stubs, graph.head[node]
    stubs[stub, NODE], stubs[stub, NEXT], stubs[stub, PREVIOUS] = node, head, NONE
    if head != NONE:
        stubs[head, PREVIOUS] = stub
    graph.head[node] = stub


@inline
def _key(node: int, other: int) -> Any:
    return np.int64(min(node, other)) << 32 | np.int64(max(node, other))


@inline
def _home(pairs: Any, key: Any) -> int:
    mixed = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    return np.int64(mixed) & (len(pairs) - 1)  # type: ignore[return-value]


@inline
def _find(pairs: Any, key: Any) -> int:
    """The slot that holds a key, or the empty one where it would go."""
    slot = _home(pairs, key)
    while pairs[slot] != key and pairs[slot] != NONE:
        slot = (slot + 1) & (len(pairs) - 1)
    return slot


@inline
def _forget(pairs: Any, key: Any) -> None:
    """Remove a key, and move back the later ones that a search would no longer reach."""
    mask = len(pairs) - 1
    hole = _find(pairs, key)
    slot = (hole + 1) & mask
    while pairs[slot] != NONE:
        if (slot - _home(pairs, pairs[slot])) & mask >= (slot - hole) & mask:
            pairs[hole], hole = pairs[slot], slot
        slot = (slot + 1) & mask
    pairs[hole] = NONE
