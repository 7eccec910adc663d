"""The compiled engine: drives a kernel from Python, a slice of work at a time."""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim import engine
from episim.engine import Emit, Leg, Measures, Nodes, Start
from episim.kernels import loop
from episim.kernels.arrays import shared
from episim.kernels.node_queue import saved_tries as tries
from episim.kernels.setups import Setups
from episim.kernels.sim import EDGES, EVERYTHING, SOME_NODES, Model, Sim
from episim.methods import CHANCE, COMMUTING, RENEWAL, REWIRING
from episim.networks import Network
from episim.results.log import OUTCOME, Rows
from episim.results.state import Day, State, day_of

# Between slices Python sees Ctrl-C. Where a slice ends has no effect on the run.
_SLICE = 0.05  # seconds
_FIRST_FUEL = 1_000_000


class Engine:
    """See `episim.engine.Engine`. An action only notes what is stale; the kernel draws it again."""

    sim: Sim
    _batch: loop.Batch

    def __init__(self, first: Start, legs: Sequence[Leg], measures: Measures) -> None:
        tosses = any(CHANCE in leg.needs for leg in legs)
        self._setups = Setups(len(first.state.codes), len(first.cases), measures, tosses)
        self.measures, self.clock, self._fuel = measures, self._setups.clock, _FIRST_FUEL
        self._start, self._begun = first, False
        self._moved: list[Nodes] = []
        self._isolated: list[Nodes] = []

    @property
    def time(self) -> float:
        return float(self.clock["time"])

    @property
    def n_events(self) -> int:
        return int(self.clock["n_events"])

    @property
    def quiet(self) -> bool:
        return bool(self.clock["proposed"] == math.inf)

    @property
    def codes(self) -> NDArray[np.uint8]:
        return self.sim.state

    def play(self, leg: Leg, start: Start, seeds: Any, until: float, emit: Emit) -> Rows:
        """Whole runs, without coming back to Python between them. Returns their outcomes."""
        self.begin(leg, start, 0)
        outcomes = np.zeros(len(seeds), OUTCOME)
        self._batch = loop.Batch(np.array(seeds, np.int64), outcomes, *self._batch[2:])
        self.advance(until, emit)
        return outcomes

    def begin(self, leg: Leg, start: Start, seed: int) -> None:
        self._take(leg, rewired=bool(start.state.network))
        if RENEWAL in leg.needs:
            last = tries.recorded(leg, len(self.sim.extras.tries), start.state._tries)
            self.sim = self.sim._replace(extras=self.sim.extras._replace(recorded=last))
        if not (self._begun and start is self._start):
            self._start, self._begun, self._batch = start, True, self._first_batch(leg, start)
            self.clock["touched"] = len(self.codes) + 1
        self._batch.seeds[0], self.clock["run"], self.clock["begun"] = seed, 0, 0
        self._moved.clear()
        self._isolated.clear()
        self._rescaled, self._drawn_until = False, math.inf
        self._read_measures()

    def _first_batch(self, leg: Leg, start: Start) -> loop.Batch:
        state, astir = start.state, _astir(self.sim.model)
        day, draw_places = None, False
        if COMMUTING in leg.needs:
            day, draw_places = day_of(state, leg.network)  # type: ignore[arg-type]
        nodes = np.arange(len(state.codes) + 1) if astir[0] else state.codes.nonzero()[0]
        return loop.Batch(
            np.zeros(1, np.int64),
            np.zeros(0, OUTCOME),
            float(state.time),
            shared(state.codes, np.uint8),
            shared(state.since, float),
            nodes if astir[0] else nodes[astir[state.codes[nodes]]],
            start.cases,
            int(start.max_events),
            day.half if day else 0,
            (shared(day.at_school, np.uint8), shared(day.arrived, float)) if day else None,
            draw_places,
        )

    def advance(self, time: float, emit: Emit) -> int:
        clock, status = self.clock, loop.PAUSED
        clock["pause"] = time
        if self._moved or self._isolated:
            self._list_actions()
        if self._rescaled or self._drawn_until < math.inf:
            self._set_horizon(time)
        while status == loop.PAUSED:
            fuel = clock["fuel"] = self._fuel
            clock["logged"], began = 0, perf_counter()
            status = self._kernel(self.sim, self.work, self._batch)
            if status == loop.PAUSED:
                speed = (fuel - clock["fuel"]) / (perf_counter() - began + 1e-6)
                self._fuel = max(1, int(min(speed * _SLICE, 4 * fuel, 1e9)))
            emit(self.sim.log[: clock["logged"]], clock["time"])
        if status in (loop.STALLED, loop.ENDLESS):
            raise ValueError(engine.STALLED if status == loop.STALLED else engine.ENDLESS)
        return status

    def _set_horizon(self, time: float) -> None:
        """A policy that has just scaled will likely do so again, so edges are drawn only so far."""
        if not self._rescaled:
            self._stale(EDGES, max(self._drawn_until, self.time))
        self._drawn_until = time if self._rescaled and time > self.time else math.inf
        self._rescaled = False
        self.clock["change"] = math.nextafter(min(self._drawn_until, self.leg.ends), math.inf)

    def change(self, leg: Leg, time: float) -> bool:
        old, before, work, needs = self.leg, self.sim.model, self.work, self.leg.needs | leg.needs
        same_leg = leg.begins == old.begins and leg.ends == old.ends
        if needs & {REWIRING, RENEWAL}:  # their working arrays are part of the state
            return same_leg
        if self._start.state.network or (COMMUTING in needs and leg.network is not old.network):
            return False
        self._take(leg)
        self.clock["changes"] += not same_leg
        after = self.sim.model
        if (_astir(after) & ~_astir(before)).any():
            self.clock["touched"] = len(self.codes) + 1
        if work is not self.work or not (same_leg or _same_course(old, leg)):
            self._stale(EVERYTHING, time)
        elif not same_leg:
            self._stale(EDGES, time)
        return True

    def move(self, nodes: Nodes, code: int, time: float) -> None:
        sim, touched = self.sim, self.clock["touched"]
        sim.state[nodes], sim.since[nodes] = code, time
        if len(sim.moves):
            sim.moves[nodes] += 1
        if touched + len(nodes) < len(sim.touched):
            sim.touched[touched : touched + len(nodes)] = nodes
        self.clock["touched"] += len(nodes)
        self.clock["n_events"] += len(nodes)
        self._moved.append(nodes)
        self._stale(SOME_NODES, time)

    def reconsider(self, nodes: Nodes | None, time: float) -> None:
        if nodes is not None:
            self._isolated.append(nodes)
        self._rescaled |= nodes is None
        self._stale(EDGES if nodes is None else SOME_NODES, time)

    def state(self, time: float) -> State:
        leg, sim, start = self.leg, self.sim, self._start.state
        network, day = start.network, None
        if sim.places:
            timetable = sim.places.period, sim.places.attendance, int(self.clock["half"])
            day = Day(*timetable, sim.places.at_school, sim.places.arrived)
        if REWIRING in leg.needs:
            network = Network._of(start.labels, self._method.rewired(self.work))
        if RENEWAL in leg.needs and self.clock["stale"]:
            self.advance(-math.inf, lambda *_: None)  # so that moved nodes have begun their tries
        last = tries.until(time, leg, sim) if RENEWAL in leg.needs else None
        standing = sim.state, sim.since, network, day, last, start._origins
        return State(time, start.labels, start.compartments, *standing)

    def _stale(self, what: int, time: float) -> None:
        self.clock["stale"] |= what
        self.clock["time"] = time
        if RENEWAL not in self.leg.needs:  # there it says since when tries are to be drawn
            self.clock["settled"] = time
        self._read_measures()

    def _read_measures(self) -> None:
        for name in "isolated_until", "boost", "boosted_until", "acted":
            self.clock[name] = getattr(self.measures, name)

    def _list_actions(self) -> None:
        """Tell the node queue whom a policy has acted on. Other methods start again."""
        if self.sim.extras is not None:
            moved = _at_most(self._moved, len(self.codes))
            nodes = np.concatenate([moved, _at_most(self._isolated, len(self.codes))])
            self.clock["moved"], self.clock["acted_on"] = len(moved), len(nodes)
            self.sim.extras.acted_on[: len(nodes)] = nodes
        self._moved.clear()
        self._isolated.clear()

    def _take(self, leg: Leg, rewired: bool = False) -> None:
        (self.sim, self._method, self._kernel), self.work = self._setups.get(leg, rewired)
        self.leg, self.clock["change"] = leg, math.nextafter(leg.ends, math.inf)


def _at_most(lists: list[Nodes], n: int) -> Nodes:
    """A node that is listed twice does no harm, as long as there is room."""
    nodes = np.concatenate(lists) if lists else np.empty(0, np.int64)
    return nodes if len(nodes) <= n else np.unique(nodes)


def _astir(model: Model) -> NDArray[np.bool_]:
    """The compartments in which a node has a wait running."""
    return (model.exits[1:] > model.exits[:-1]) | (model.spreads[1:] > model.spreads[:-1])


def _same_course(old: Leg, new: Leg) -> bool:
    """Whether the transitions that were drawn still hold, and the same nodes are sources."""

    def course(leg: Leg) -> tuple[list[Any], set[str]]:
        rules = [(r.compartment, r.outcomes, r.wait, r.among) for r in leg.model.transitions]
        return rules, {rule.compartment for rule in leg.model.contagions}

    return course(old) == course(new)
