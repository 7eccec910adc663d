"""The main loop, the same for every method: begin a run, fire events, switch places, stop."""

import math
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from episim.engine import END_OF_RUN, FIRST_CASE, MAX_EVENTS, NOTHING_LEFT, UNTIL
from episim.kernels import rng
from episim.kernels.jit import inline, kernel
from episim.kernels.sim import SUSCEPTIBLE, Sim, infection_by, move
from episim.kernels.structs import Struct

PAUSED, FINISHED, STALLED, ENDLESS = range(3, 7)  # after the engine's own reasons to stop
_SWITCH = 7


class Batch(Struct):
    """The runs to play, and how each begins and ends."""

    seeds: Any
    outcomes: Any
    time: float
    state: Any
    since: Any
    cases: int
    first_case: int
    until: float
    max_events: int
    half: int
    at_school: Any
    arrived: Any
    attendance: float
    draw_places: bool


@cache
def compiled(method: ModuleType) -> Callable[[Sim, Any, Batch], int]:
    """A method's kernel. It returns when the fuel or the log is used up, to be called again."""
    start, propose, fire = method.start, method.propose, method.fire

    def play(sim: Sim, work: Any, batch: Batch) -> int:
        clock, room = sim.clock, len(sim.log) - batch.cases - 2
        stop = PAUSED
        while clock.run < len(batch.seeds):
            if not clock.begun or stop == _SWITCH:
                if clock.begun:
                    _switch(sim, batch)
                else:
                    _begin(sim, batch)
                start(sim, work)
                clock.fuel -= len(sim.state)

            switch = _time_of_switch(sim, clock.half + 1) if len(batch.at_school) else math.inf
            stop = PAUSED
            while clock.fuel > 0 and clock.logged < room:
                clock.fuel -= 8
                time, token = propose(sim, work)
                if not (
                    time <= batch.until and time < switch and clock.n_events < batch.max_events
                ):
                    stop = _why_not(sim, batch, time, switch)
                    break
                fire(sim, work, time, token)

            if stop < PAUSED:
                _end(sim, batch, stop)
            elif stop != _SWITCH:
                return stop
        return FINISHED

    return kernel(play, method.__name__.rpartition(".")[2])


@inline
def _begin(sim: Sim, batch: Batch) -> None:
    clock, schedule = sim.clock, sim.schedule
    rng.seed(sim.random, batch.seeds[clock.run])
    for node in range(len(sim.state)):
        sim.state[node], sim.since[node] = batch.state[node], batch.since[node]
    left = batch.cases
    while left:
        node = rng.below(sim.random, len(sim.state))
        if sim.state[node] == SUSCEPTIBLE:
            move(sim, batch.time, node, batch.first_case, FIRST_CASE)
            left -= 1
    clock.time, clock.n_events, clock.half, clock.begun = batch.time, 0, batch.half, 1
    for node in range(len(batch.at_school)):
        schedule.at_school[node], schedule.arrived[node] = (
            batch.at_school[node],
            batch.arrived[node],
        )
    if batch.draw_places:
        _commute(sim, batch)


@inline
def _why_not(sim: Sim, batch: Batch, time: float, switch: float) -> int:
    """Why the proposed event does not happen."""
    if time == math.inf:
        infectious = False
        for node in range(len(sim.schedule.at_school)):
            infectious |= infection_by(sim, node) >= 0
        if not infectious:  # otherwise the next switch may open an edge
            return NOTHING_LEFT
    if sim.clock.n_events >= batch.max_events:
        return MAX_EVENTS
    if math.isnan(time):
        return STALLED
    if time == batch.until == math.inf:
        return ENDLESS
    return _SWITCH if switch <= batch.until else UNTIL


@inline
def _time_of_switch(sim: Sim, half: int) -> float:
    return half * sim.schedule.period / 2


@inline
def _switch(sim: Sim, batch: Batch) -> None:
    sim.clock.half += 1
    sim.clock.time = _time_of_switch(sim, sim.clock.half)
    _commute(sim, batch)


@inline
def _commute(sim: Sim, batch: Batch) -> None:
    schedule, half = sim.schedule, sim.clock.half
    for node in range(len(sim.state)):
        goes = rng.uniform(sim.random) < batch.attendance if half % 2 else False
        if goes != schedule.at_school[node]:
            schedule.at_school[node], schedule.arrived[node] = goes, _time_of_switch(sim, half)


@inline
def _end(sim: Sim, batch: Batch, stop: int) -> None:
    clock = sim.clock
    if stop != MAX_EVENTS and batch.until < math.inf:
        clock.time = batch.until
    outcome, row = batch.outcomes[clock.run], sim.log[clock.logged]
    outcome.time, outcome.n_events, outcome.stop = clock.time, clock.n_events, stop
    row.time, row.source = clock.time, END_OF_RUN
    clock.logged, clock.run, clock.begun = clock.logged + 1, clock.run + 1, 0
