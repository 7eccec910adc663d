"""The main loop, the same for every method: begin a run, fire events, switch places, stop."""

import math
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from episim.kernels._compiler.references import refer
from episim.kernels.jit import Floats, Ints, Records, inline, kernel, outline, wide
from episim.kernels.sampling import rng
from episim.kernels.sim import EDGES, EVERYTHING, NEW_RUN, SUSCEPTIBLE, Model, Sim
from episim.kernels.steps import move
from episim.results.log import END_OF_RUN, FIRST_CASE, MAX_EVENTS, NOTHING_LEFT, UNTIL

PAUSED, FINISHED, STALLED, ENDLESS, _SWITCH = range(4, 9)  # after the log's own reasons to stop


class Batch(NamedTuple):
    """The runs to play, and how each begins. Without `outcomes`, Python ends the one run."""

    seeds: Ints
    outcomes: Records
    time: float
    state: Ints
    since: Floats
    astir: Ints  # the nodes that have a wait running in that state
    cases: Ints
    max_events: int
    half: int
    places: Any
    draw_places: bool


@cache
def compiled(method: ModuleType, variant: str) -> Callable[[Sim, Any, Batch], int]:
    """A method's kernel. It returns when the fuel or the log is used up, to be called again.

    A `variant` names the optional parts of `Sim` that are present, for the kernel's name.
    """
    start, propose, fire = method.start, method.propose, method.fire

    def play(sim: Sim, work: Any, batch: Batch) -> int:
        clock, room = sim.clock, len(sim.log) - len(batch.cases) - 2
        while clock.run < len(batch.seeds):
            if not clock.begun:
                _begin(sim, batch)
            if clock.stale:
                _catch_up(sim.places, clock, sim.random)
                start(sim, work)
                clock.stale, clock.proposed = 0, math.nan
            switch = _switch_time(sim.places, clock.half + 1)
            clock.horizon = min(clock.change, switch)

            stop, time = PAUSED, clock.proposed
            while clock.fuel > 0 and clock.logged < room:
                clock.fuel -= 8
                if math.isnan(time):
                    time = propose(sim, work)
                if (
                    not (time <= clock.pause and time < switch)
                    or clock.n_events >= batch.max_events
                ):
                    stop = _why_not(sim, batch, time, switch)
                    break
                fire(sim, work, time)
                time = math.nan
            clock.proposed = time

            if stop == _SWITCH:
                _switch(sim.places, sim, switch)
            elif stop < PAUSED and len(batch.outcomes):
                _end(sim, batch, stop)
            else:
                return stop
        return FINISHED

    # A process keeps one function for each symbol, also among kernels that it loads from the cache.
    name = method.__name__.removesuffix(".method").rpartition(".")[2] + variant
    play.__qualname__ = f"play_{name}"
    outline(play)

    def enter(sim: Sim, work: Any, batch: Batch) -> int:
        return play(refer(sim), refer(work), refer(batch))

    return kernel(enter, name)


@inline
def _begin(sim: Sim, batch: Batch) -> None:
    """Only what the last run touched is undone, so that a small outbreak is cheap anywhere."""
    clock, state, touched = sim.clock, sim.state, sim.touched
    if clock.touched < len(touched):
        for k in range(clock.touched):
            _reset(sim, batch, wide(touched[k]))
    else:
        for node in range(len(state)):
            _reset(sim, batch, node)
        clock.fuel -= len(state) >> 2
    clock.touched = len(batch.astir)
    for k in range(min(len(batch.astir), len(touched))):
        touched[k] = batch.astir[k]

    clock.seed, clock.changes = batch.seeds[clock.run], 0
    rng.seed(sim.random, clock.seed)
    for k in range(len(batch.cases)):
        node = rng.below(sim.random, len(state))
        while state[node] != SUSCEPTIBLE:
            node = rng.below(sim.random, len(state))
        move(sim, batch.time, node, batch.cases[k], FIRST_CASE)
    clock.time = clock.settled = batch.time
    clock.n_events, clock.half, clock.begun, clock.stale = 0, batch.half, 1, NEW_RUN | EVERYTHING
    _restore(sim.places, batch.places)
    if batch.draw_places:
        _commute(sim.places, clock, sim.random, clock.time)


@inline
def _reset(sim: Sim, batch: Batch, node: int) -> None:
    sim.state[node] = batch.state[node]
    sim.since[node] = batch.since[node]
    if len(sim.moves):
        sim.moves[node] = 0


@inline
def _why_not(sim: Sim, batch: Batch, time: float, switch: float) -> int:
    """Why the proposed event does not happen."""
    if time == math.inf and not _switch_may_matter(sim.places, sim.model, sim.state):
        return NOTHING_LEFT
    if sim.clock.n_events >= batch.max_events:
        return MAX_EVENTS
    if math.isnan(time):
        return STALLED
    if time == sim.clock.pause == math.inf:
        return ENDLESS
    return _SWITCH if switch <= sim.clock.pause and switch < math.inf else UNTIL


@inline
def _switch_may_matter(places: Any, model: Model, state: Ints) -> bool:
    """Whether anyone is infectious, or has somebody to influence."""
    if places is not None:
        for k in range(model.spreads[0], len(model.rules)):
            rule = model.rules[k]
            source, target = False, rule.infects != 0
            for node in range(len(state)):
                source |= state[node] == rule.compartment
                target |= model.receptive[k, state[node]] > 0
                if source and target:
                    return True
    return False


@inline
def _switch(places: Any, sim: Sim, time: float) -> None:
    """Commuters change places, and the method draws again if that may open or close an edge.

    Otherwise it must keep its next event. A run that has none stops switching, so drawing again
    would put only the waits that do come at risk of never coming. Exponential waits always come,
    and rejection sampling, which is for those, must hear of every switch.
    """
    if places is not None:
        clock = sim.clock
        clock.half += 1
        _commute(places, clock, sim.random, time)
        if sim.model.memoryless or _switch_may_matter(places, sim.model, sim.state):
            clock.time, clock.stale = time, EDGES


@inline
def _catch_up(places: Any, clock: Any, random: Any) -> None:
    """A run that had nothing left has stopped switching, and a policy or a change has woken it."""
    if places is not None and _switch_time(places, clock.half + 1) <= clock.time:
        half = round(2 * clock.time / places.period)
        clock.half = half - 1 if _switch_time(places, half) > clock.time else half
        _commute(places, clock, random, _switch_time(places, clock.half))
        clock.stale |= EDGES


@inline
def _switch_time(places: Any, half: int) -> float:
    return math.inf if places is None else half * places.period / 2


@inline
def _restore(places: Any, first: Any) -> None:
    if places is not None:
        for node in range(len(places.at_school)):
            places.at_school[node], places.arrived[node] = first[0][node], first[1][node]


@outline
def _commute(places: Any, clock: Any, random: Any, now: float) -> None:
    """One random byte decides whether a node goes, unless it ties with that of the attendance."""
    if places is not None:
        at_school, arrived = places.at_school, places.arrived
        attendance = 256 * places.attendance if clock.half % 2 else 0.0
        whole, word = np.uint64(attendance), np.uint64(0)
        for node in range(len(at_school) if attendance else 0):
            word = word >> np.uint64(8) if node & 7 else rng.bits(random)
            byte = word & np.uint64(255)
            goes = rng.uniform(random) < attendance - whole if byte == whole else byte < whole
            at_school[node] |= goes << 1
        for node in range(len(at_school)):
            was, goes = at_school[node] & 1, at_school[node] >> 1
            arrived[node], at_school[node] = now if was != goes else arrived[node], goes
        clock.fuel -= len(at_school) >> 2


@inline
def _end(sim: Sim, batch: Batch, stop: int) -> None:
    clock = sim.clock
    if stop != MAX_EVENTS and clock.pause < math.inf:
        clock.time = clock.pause
    outcome, row = batch.outcomes[clock.run], sim.log[clock.logged]
    outcome.time, outcome.n_events, outcome.stop = clock.time, clock.n_events, stop
    row.time, row.source = clock.time, END_OF_RUN
    clock.logged, clock.run, clock.begun = clock.logged + 1, clock.run + 1, 0
