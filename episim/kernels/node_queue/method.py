"""A queue of nodes, each under the time of its earliest pending event.

This is NRM with less to keep. A node's own transition is drawn first, so a transmission that would
come after it, or after the target's next event, is never queued. It runs every rule and policy.

Edges are `timed_edges`; or, where they are many and seldom fire, `attempts` stand in for them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.engine import Leg
from episim.kernels.jit import Ints, Record, Records, inline, outline, prefetch, record_of, wide
from episim.kernels.node_queue import attempts, calendar, renewal, surveys, timed_edges
from episim.kernels.node_queue.calendar import VOID, Calendar
from episim.kernels.sim import EDGES, EVERYTHING, SOME_NODES, Graph, Indices, Sim
from episim.kernels.steps import draw_exit, has_exits, is_source, move, outcome
from episim.methods import MEASURES, MOVES, RENEWAL
from episim.results.log import NOBODY

_LEAD = 6  # events between asking for memory and using it
_CACHED = 200_000  # nodes whose entries fit into a processor's cache
_MARKS = np.dtype([("sources", "i8"), ("unpushed", "i8")])


class Work(NamedTuple):
    queue: Calendar  # node k's next event; and at n + k, its next attempt
    sources: Ints  # every source, and some nodes that no longer are
    unpushed: Ints
    found: Records  # scratch space for one node's edges
    surveys: surveys.Surveys
    marks: Record


def indices(leg: Leg) -> Indices:
    receptive = {old for rule in leg.model.contagions for old in rule.of}
    pulls = any(receptive & {*rule.outcomes} for rule in leg.model.rules)
    pulls |= bool(leg.needs & {MOVES, MEASURES, RENEWAL}) or receptive != {"S"}
    pulls |= any(rule.compartment == "S" for rule in leg.model.contagions)
    return Indices(sources=False, incoming=pulls, in_edges=RENEWAL in leg.needs)


def sizes(sim: Sim) -> tuple[int, int, int]:
    """All that `allocate` depends on, so that legs can share their work.

    These are the entries of the queue, and the rows and the contagions that may be surveyed.
    """
    n, model = len(sim.state), sim.model
    if sim.extras is None or not sim.extras.makes_attempts:
        return n, 0, 0
    return 2 * n, n * len(model.layers), len(model.rules) - int(model.spreads[0])


def allocate(sim: Sim) -> Work:
    n = len(sim.state)
    entries, rows, contagions = sizes(sim)
    return Work(
        queue=calendar.allocate(entries),
        sources=np.empty(n, np.int32),
        unpushed=np.empty(n, np.int32),
        found=np.empty(n + 1, timed_edges.FOUND),
        surveys=surveys.allocate(rows, contagions),
        marks=record_of(_MARKS),
    )


@inline
def start(sim: Sim, work: Work) -> None:
    """Draw again only what is stale."""
    clock, queue, marks, n = sim.clock, work.queue, work.marks, len(sim.state)
    everything = clock.stale & EVERYTHING
    if clock.stale & (EVERYTHING | EDGES):
        # At the horizon, no edge has a time left that would have to be taken back.
        if everything or np.nextafter(clock.time, math.inf) < clock.horizon:
            count = calendar.drain(queue)
            for k in range(count):
                entry = queue.nodes[queue.taken[k].node]
                entry.exit, entry.rule = math.inf if everything else entry.exit, entry.exit_rule
                queue.taken[k].time = entry.exit
            if not everything:
                calendar.restore(queue, count, -math.inf)
        listed, marks.sources, marks.unpushed = marks.sources, 0, 0
        surveys.clear(work.surveys)
        for k in range(listed):
            node = work.sources[k]
            queue.nodes[node].listed = queue.nodes[node].unpushed = False
            if not everything:
                _enlist(sim, work, node)
        clock.fuel -= listed

    few = clock.touched < len(sim.touched)
    entering = (clock.touched if few else n) if everything else clock.moved
    for k in range(entering):
        node = (sim.touched[k] if few else k) if everything else _acted_on(sim.extras, k)
        if not everything or has_exits(sim, node) or is_source(sim, node):
            _enter(sim, work, node, False)
    clock.fuel -= entering
    if clock.stale & SOME_NODES and not everything:
        _reconsider(sim.extras, sim, work)
    clock.moved = clock.acted_on = 0


@inline
def propose(sim: Sim, work: Work) -> float:
    queue, marks = work.queue, work.marks
    while marks.unpushed:
        marks.unpushed -= 1
        source = wide(work.unpushed[marks.unpushed])
        queue.nodes[source].unpushed = False
        if marks.unpushed > 2 * _LEAD:
            far = wide(work.unpushed[marks.unpushed - 2 * _LEAD])
            prefetch(queue.nodes, far)
            _fetch_rows(sim, far, wide(work.unpushed[marks.unpushed - _LEAD]))
        timed_edges.push(sim, queue, work.found, source)
        attempts.begin(sim.extras, sim, queue, source, sim.clock.time)
    while True:
        while queue.marks.fetched < min(queue.marks.next + 1, queue.marks.near):
            _fetch(sim, queue, queue.marks.fetched)
            queue.marks.fetched += 1
        time, node = calendar.first(queue)
        if node < 0 or queue.nodes[node].rule != VOID:
            sim.clock.node = node
            return time
        if node < len(sim.state):
            timed_edges.pull(sim, queue, work.found, node, time)
        else:
            attempts.plan(sim.extras, sim, work, node, time)


@inline
def fire(sim: Sim, work: Work, time: float) -> None:
    node, queue, model = sim.clock.node, work.queue, sim.model
    entry = queue.nodes[node]
    rule, source, layer = model.rules[entry.rule], NOBODY, 0
    if entry.rule >= model.spreads[0]:
        entry.rule, layer = VOID, wide(entry.layer)
        link = wide(entry.edge), wide(entry.source), node, layer
        if node >= len(sim.state):
            link = attempts.make(sim.extras, sim, work, rule, node, time)
            node, layer = link[2], link[3]
            if node < 0:
                return
        elif not renewal.succeeds(sim.extras, sim, rule, link, time):
            return
        source, layer = link[1] if rule.infects else NOBODY, layer + 1
        if is_source(sim, node):
            _withdraw(sim, queue, node)
    move(sim, time, node, outcome(sim, rule.number), source)
    sim.log[sim.clock.logged - 1].layer = layer
    _enter(sim, work, node, model.pulls[sim.state[node]])
    attempts.wake(sim.extras, sim, work, node)


@inline
def _enter(sim: Sim, work: Work, node: int, pulls: bool) -> None:
    entry = work.queue.nodes[node]
    entry.exit, entry.exit_rule = draw_exit(sim, node)
    entry.rule, time = (VOID, sim.clock.time) if pulls else (entry.exit_rule, entry.exit)
    if time != entry.time:
        calendar.schedule(work.queue, node, time)
    renewal.begin(sim.extras, sim, node)
    _enlist(sim, work, node)


@inline
def _enlist(sim: Sim, work: Work, node: int) -> None:
    """Have a node push, if it is a source."""
    entry, marks = work.queue.nodes[node], work.marks
    if is_source(sim, node):
        if not entry.listed:
            work.sources[marks.sources], entry.listed = node, True
            marks.sources += 1
        if not entry.unpushed:
            work.unpushed[marks.unpushed], entry.unpushed = node, True
            marks.unpushed += 1


@outline
def _withdraw(sim: Sim, queue: Calendar, source: int) -> None:
    timed_edges.withdraw(sim, queue, source)
    if len(queue.nodes) > len(sim.state):
        calendar.cancel(queue, len(sim.state) + source)


@inline
def _acted_on(extras: Any, k: int) -> int:
    return 0 if extras is None else extras.acted_on[k]


@inline
def _reconsider(extras: Any, sim: Sim, work: Work) -> None:
    """Both ways, the edges of the nodes that a policy has moved or isolated are drawn again."""
    if extras is not None:
        for k in range(sim.clock.acted_on):
            node = extras.acted_on[k]
            if work.queue.nodes[node].listed:
                _withdraw(sim, work.queue, node)
            _enlist(sim, work, node)
            if sim.model.pulls[sim.state[node]]:
                calendar.void(work.queue, node, sim.clock.time)
            attempts.wake(extras, sim, work, wide(node))


@inline
def _fetch(sim: Sim, queue: Calendar, place: int) -> None:
    """Each address follows from the one before, so they are asked for in three stages."""
    graph, n = sim.graph, len(sim.state)
    far, near = calendar.ahead(queue, place + 3 * _LEAD), calendar.ahead(queue, place + 2 * _LEAD)
    prefetch(queue.nodes, far)
    _fetch_rows(sim, far - n * (far >= n), near - n * (near >= n))
    if n > _CACHED:  # otherwise this loop's mispredicted end would cost more than it saves
        node = min(calendar.ahead(queue, place + _LEAD), n - 1)
        # A node with nothing pending may still name a rule of another leg's model.
        rule = min(max(queue.nodes[node].rule, 0), len(sim.model.rules) - 1)
        new = sim.model.rules[rule].outcome
        if new < 0 or sim.model.spreads[new] < sim.model.spreads[new + 1]:
            for edge in range(graph.starts[node], min(graph.stops[node], graph.starts[node] + 16)):
                prefetch(queue.nodes, graph.targets[edge])
                prefetch(sim.state, graph.targets[edge])


@inline
def _fetch_rows(sim: Sim, far: int, near: int) -> None:
    """Where the edges of the one node are, and the edges of the other."""
    prefetch(sim.state, far)
    prefetch(sim.since, far)
    _fetch_row(sim.graph, far, near)
    for layer in range(1, min(len(sim.model.layers), 3)):
        _fetch_row(sim.graph, layer * len(sim.state) + far, layer * len(sim.state) + near)


@inline
def _fetch_row(graph: Graph, far: int, near: int) -> None:
    prefetch(graph.starts, far)
    prefetch(graph.stops, far)
    prefetch(graph.targets, graph.starts[near])
    prefetch(graph.targets, graph.stops[near] - 1)
    if len(graph.weights):
        prefetch(graph.heaviest, far)
        prefetch(graph.weights, graph.starts[near])
