"""The one thing that runs: set up once, advanced, acted on, and begun again for the next seed."""

import math
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim import methods
from episim.engine import Emit, Engine, Leg, Measures, Nodes, Start
from episim.methods import COMMUTING, MEASURES, MOVES
from episim.results.log import (
    END_OF_RUN,
    MAX_EVENTS,
    NOBODY,
    NOTHING_LEFT,
    ROW,
    UNTIL,
    Rows,
)
from episim.results.state import State
from episim.simulation.plan import Plan
from episim.simulation.schedule import check_no_second_chance, instant_chances

_ENGINES = {"compiled": "episim.kernels.engine", "python": "episim.emitters.engine"}
_STRIDE = 0x1E3779B97F4A7C15  # between the seeds with which one run begins again


class LiveRun:
    """Takes a run through the legs of its plan. Nodes, compartments and layers are numbers here.

    `time` is how far it has been advanced, and `stop` why it ended before `until`, if it has.
    It is `idle` if the engine last had nothing left. That tells of what the engine has drawn, so
    it must never decide whether waits are drawn again: one that never ends would get a second
    chance, and one that does would not be at risk.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.stop: int | None = None
        n_nodes = len(plan.start.state.codes) if plan.policy else 0
        self.measures = Measures(len(plan.legs[0].layers), n_nodes)
        self.used = dict.fromkeys((leg.method, leg.engine) for leg in plan.legs)
        self._engines: dict[str, Engine] = {}
        self._variants: dict[tuple[int, frozenset[str]], Leg] = {}

    def play_all(self, seeds: NDArray[np.int64], emit: Emit) -> Rows | None:
        """Whole runs in one call of a kernel, if nothing comes between; otherwise None."""
        plan, self.leg = self.plan, self.plan.legs[0]
        if plan.policy or len(plan.legs) > 1 or self.leg.engine != "compiled":
            return None
        self.engine = self._engine_for(self.leg)
        compiled: Any = self.engine
        outcomes = compiled.play(self.leg, plan.start, seeds ^ plan.salt, plan.until, emit)
        self.stop = MAX_EVENTS if outcomes["stop"][-1] == MAX_EVENTS else None
        return outcomes

    def begin(self, seed: int, emit: Emit) -> None:
        """Place the first cases."""
        plan = self.plan
        self.emit, self.time = emit, plan.start.state.time
        self.stop = None
        self._seed, self._index, self._actions = seed ^ plan.salt, 0, frozenset[str]()
        self._events_before, self._advanced = 0, False
        self.measures.lift()
        self._begin(plan.legs[0], plan.start)

    @property
    def n_events(self) -> int:
        return self._events_before + self.engine.n_events

    @property
    def legs_ahead(self) -> list[Leg]:
        return self.plan.legs[self._index + 1 :]

    def advance(self, time: float) -> None:
        """Fire the events up to and including `time`, but none after `until`."""
        time, self._advanced = min(time, self.plan.until), True
        while self.stop is None:
            reached = min(time, self.leg.ends)
            self._fire(reached)
            if self.stop is not None or reached == math.inf:
                self.time = max(self.time, self.engine.time)
                return
            self.time = reached
            if reached < self.leg.ends:
                return
            self._index, self._actions = self._index + 1, self._actions & {MEASURES}
            leg = self._leg(self._actions)
            if instant_chances(leg.model):
                check_no_second_chance(leg.model, self.state(self.time))
            self._turn_to(leg, leg.new_network)

    def has_pending(self) -> bool:
        """Whether the engine has drawn a further event."""
        self._fire(-math.inf)
        return not self.idle

    def finish(self) -> tuple[float, int, int]:
        """Run to the end. Returns a row of `OUTCOME`."""
        self.advance(math.inf)
        stop = self.stop
        if stop is None:
            stop = UNTIL if self.has_pending() and not self._held_back() else NOTHING_LEFT
        endless = self.stop is None and self.plan.until == math.inf
        time = self.engine.time if endless or stop == MAX_EVENTS else self.time
        self.emit(np.array([(time, 0, END_OF_RUN, 0, 0, 0)], ROW), time)
        return time, self.n_events, stop

    def _held_back(self) -> bool:
        """Commuting goes on while anyone is infectious, even if a policy has barred them all."""
        if not (self.leg.needs >= {COMMUTING, MEASURES} and self.engine.quiet):
            return False
        names = np.array(self.plan.compartments)[self.engine.codes]
        for rule in self.leg.model.contagions:
            ends = names == rule.compartment, np.isin(names, list(rule.of))
            if not any(self.measures.bar(end) if rule.infects else not end.any() for end in ends):
                return False
        return True

    def state(self, time: float) -> State:
        return replace(self.engine.state(time), _cut=self.stop == MAX_EVENTS)

    def move(self, nodes: Nodes, code: int) -> None:
        self._prepare(MOVES)
        old = self.engine.codes[nodes]
        wanted = nodes[old != code]
        nodes = wanted[: self.plan.start.max_events - self.n_events]
        rows = np.zeros(len(nodes), ROW)
        rows["time"], rows["node"], rows["source"], rows["new"] = self.time, nodes, NOBODY, code
        rows["old"] = old[old != code][: len(nodes)]
        self.engine.move(nodes, code, self.time)
        self.emit(rows, self.time)
        if len(nodes) < len(wanted):
            self.stop = MAX_EVENTS

    def isolate(self, nodes: Nodes, until: float, factor: float, layers: list[int] | None) -> None:
        self._prepare(MEASURES)
        self.measures.isolate(nodes, until, factor, layers)
        # Every source draws with the boost in mind, since it may be next to a node that has it.
        raised = self.measures.allow(factor, self.time, until)
        self.engine.reconsider(None if raised else nodes, self.time)

    def scale(self, factor: float, layers: list[int] | None) -> None:
        self._prepare(MEASURES)
        before = self.measures.scales.tolist()
        self.measures.scale(factor, layers)
        if self.measures.scales.tolist() != before:
            self.engine.reconsider(None, self.time)

    def _prepare(self, action: str) -> None:
        """Under "auto", a method that cannot take an action hands over to one that can."""
        if self._advanced:
            self.measures.acted = self.time
        if action not in self._actions:
            leg = self._leg(self._actions | {action})
            self._actions |= {action}
            self._turn_to(leg)

    def _leg(self, actions: frozenset[str]) -> Leg:
        """The present leg of the plan, with a method that can also take these actions."""
        leg, key = self.plan.legs[self._index], (self._index, actions)
        if not actions:
            return leg
        if key not in self._variants:
            method, engine = methods.choose(*self.plan.asked, leg.model, leg.needs | actions)
            self._variants[key] = replace(leg, needs=leg.needs | actions, method=method)
            self.used[method, engine] = None
        return self._variants[key]

    def _turn_to(self, leg: Leg, new_network: bool = False) -> None:
        if leg.engine == self.leg.engine and self.engine.change(leg, self.time):
            self.leg = leg
            return
        state, self._events_before = self.engine.state(self.time), self.n_events
        if new_network:
            state = replace(state, network=None)
        if state.network:
            leg = replace(leg, network=state.network)
        self._seed = (self._seed + _STRIDE) % 2**63
        left = self.plan.start.max_events - self._events_before
        self._begin(leg, Start(state, np.empty(0, np.uint8), left))

    def _begin(self, leg: Leg, start: Start) -> None:
        self.leg, self.engine = leg, self._engine_for(leg)
        self.engine.begin(leg, start, self._seed)
        self._fire(-math.inf)

    def _fire(self, time: float) -> None:
        reason = self.engine.advance(time, self.emit)
        self.idle = reason == NOTHING_LEFT
        if reason == MAX_EVENTS:
            self.stop = MAX_EVENTS

    def _engine_for(self, leg: Leg) -> Engine:
        if leg.engine not in self._engines:  # importing Numba takes a while
            kind = import_module(_ENGINES[leg.engine]).Engine
            self._engines[leg.engine] = kind(self.plan.start, self.plan.legs, self.measures)
        return self._engines[leg.engine]
