"""The compiled engine: drives a kernel from Python, a slice of work at a time.

An action or a change draws nothing here. It only notes in `progress.stale` which pending events no
longer hold, and the method's `start` draws those again when the kernel is next called.

**The cutoff.** If all edges will be drawn anew at some time, their times from then on need not be
drawn now. That is so at the next change. It is likely at the next step of a policy that has just
had them all drawn anew, by a `scale` or a boost. Should that step leave them alone, they are drawn
again from the cutoff all the same.
"""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim import engine
from episim.engine import Nodes, Recorder, Regime, Start
from episim.features import Feature
from episim.interventions import Interventions
from episim.kernels import loop
from episim.kernels.node_queue import saved_tries
from episim.kernels.setups import Setups, read_only
from episim.kernels.sim import (
    EDGES,
    EVERYTHING,
    SOME_NODES,
    SUSCEPTIBLE,
    Commuters,
    ModelArrays,
    Sim,
)
from episim.networks import Network
from episim.results.log import OUTCOME, Rows, Stop
from episim.results.state import Day, State, day_of

# Between slices Python sees Ctrl-C. Where a slice ends has no effect on the run.
_SLICE = 0.05  # seconds
_FIRST_EFFORT = 1_000_000  # for the first slice. Each later one goes by the speed of the last,
_MOST_GROWTH = 4  # but is at most so many times as large
_MOST_EFFORT = 1e9


class Engine:
    """See `episim.engine.Engine`."""

    sim: Sim
    _runs: loop.Runs

    def __init__(
        self, first: Start, regimes: Sequence[Regime], interventions: Interventions
    ) -> None:
        tosses = any(Feature.MAYBE_FIXED in regime.features for regime in regimes)
        self._setups = Setups(len(first.state.codes), len(first.cases), interventions, tosses)
        self._clock = self._setups.clock
        self._progress = self._setups.progress
        self._interventions = interventions
        self._effort = _FIRST_EFFORT
        self._start: Any = None
        # Since the kernel last ran: whom a policy has moved or isolated, and whether it has had
        # all edges drawn again.
        self._moved: list[Nodes] = []
        self._isolated: list[Nodes] = []
        self._redrew_all = False
        # The two reasons for a cutoff.
        self._redrawn_at = math.inf
        self._next_step = math.inf

    @property
    def time(self) -> float:
        return float(self._clock["time"])

    @property
    def n_events(self) -> int:
        return int(self._clock["n_events"])

    @property
    def has_no_next_event(self) -> bool:
        return bool(self._clock["next_event"] == math.inf)

    @property
    def codes(self) -> NDArray[np.uint8]:
        return self.sim.compartment

    def play(
        self, regime: Regime, start: Start, seeds: Any, until: float, record: Recorder
    ) -> Rows:
        """Whole runs, without coming back to Python between them. Returns their outcomes."""
        self.begin(regime, start, seed=0)
        outcomes = np.zeros(len(seeds), OUTCOME)
        self._runs = self._runs._replace(seeds=np.array(seeds, np.int64), outcomes=outcomes)
        self._call_kernel(until, record)
        return outcomes

    def begin(self, regime: Regime, start: Start, seed: int, redrawn_at: float = math.inf) -> None:
        self._take(regime, redrawn_at, rewired=bool(start.state.network))
        if Feature.RENEWAL in regime.features:
            addons = self.sim.addons
            last = saved_tries.from_state(regime, len(addons.tries), start.state._tries)
            self.sim = self.sim._replace(addons=addons._replace(saved_tries=last))
        if start is not self._start:
            self._start = start
            self._runs = _one_run(regime, start, self.sim.model)
            self._touch_all()
        self._runs.seeds[0] = seed
        self._progress["run"] = 0
        self._progress["has_begun"] = False
        self._moved.clear()
        self._isolated.clear()
        self._redrew_all = False
        self._next_step = math.inf
        self._copy_interventions()

    def advance(self, time: float, record: Recorder, next_step: float = -math.inf) -> Stop:
        if self._moved or self._isolated:
            self._list_actions()
        if self._redrew_all or self._next_step < math.inf:
            self._expect_step(next_step)
        addons = self.sim.addons
        isolation = self._interventions.isolation
        if addons is not None and addons.isolation is not isolation:  # it has got another slot
            self.sim = self.sim._replace(addons=addons._replace(isolation=isolation))
        return Stop(self._call_kernel(time, record))

    def _call_kernel(self, pause: float, record: Recorder) -> int:
        progress = self._progress
        self._clock["pause"] = pause
        status = loop.PAUSED
        while status == loop.PAUSED:
            progress["effort_left"] = self._effort
            progress["n_logged"] = 0
            began = perf_counter()
            status = self._kernel(self.sim, self.work, self._runs)
            if status == loop.PAUSED:
                speed = (self._effort - progress["effort_left"]) / (perf_counter() - began + 1e-6)
                effort = min(speed * _SLICE, _MOST_GROWTH * self._effort, _MOST_EFFORT)
                self._effort = max(1, int(effort))
            record(self.sim.log[: progress["n_logged"]], self._clock["time"])
        if status == loop.STALLED:
            raise ValueError(engine.STALLED)
        if status == loop.ENDLESS:
            raise ValueError(engine.ENDLESS)
        return status

    def _expect_step(self, next_step: float) -> None:
        """Cut off at the policy's next step, for as long as each step has all edges drawn again."""
        if not self._redrew_all:
            self._mark_stale(EDGES, max(self._next_step, self.time))
        is_ahead = next_step > self.time
        self._next_step = next_step if self._redrew_all and is_ahead else math.inf
        self._redrew_all = False
        self._set_cutoff(min(self._next_step, self._redrawn_at))

    def _set_cutoff(self, time: float) -> None:
        """The events at that very time come first."""
        self._progress["next_cutoff"] = math.nextafter(time, math.inf)

    def allow(self, regime: Regime, time: float) -> bool:
        if regime.features & {Feature.REWIRING, Feature.RENEWAL}:
            return True  # their kernels take a policy's actions as they are
        if self._start.state.network:
            return False
        work = self.work
        self._take(regime, self._redrawn_at)
        if self.work is not work:
            self._mark_stale(EVERYTHING, time)
        return True

    def change(self, regime: Regime, time: float, redrawn_at: float) -> bool:
        old, old_model, old_work = self._regime, self.sim.model, self.work
        features = old.features | regime.features
        if features & {Feature.REWIRING, Feature.RENEWAL} or self._start.state.network:
            return False  # the rewired network and the tries can pass only through a state
        if Feature.COMMUTING in features and regime.network is not old.network:
            return False

        self._take(regime, redrawn_at)
        self._next_step = math.inf
        self._progress["n_changes"] += 1
        if (_has_waits(self.sim.model) & ~_has_waits(old_model)).any():
            self._touch_all()  # nodes that nothing had happened to now have a wait
        keeps_exits = self.work is old_work and _course(old) == _course(regime)
        self._mark_stale(EDGES if keeps_exits else EVERYTHING, time)
        return True

    def move(self, nodes: Nodes, code: int, time: float) -> None:
        sim = self.sim
        sim.compartment[nodes] = code
        sim.since[nodes] = time
        if len(sim.n_moves):
            sim.n_moves[nodes] += 1
        n_touched = self._progress["n_touched"]
        if n_touched + len(nodes) < len(sim.touched):
            sim.touched[n_touched : n_touched + len(nodes)] = nodes
        self._progress["n_touched"] += len(nodes)
        self._clock["n_events"] += len(nodes)
        self._moved.append(nodes)
        self._mark_stale(SOME_NODES, time)

    def redraw_edges(self, nodes: Nodes | None, time: float) -> None:
        if nodes is None:
            self._redrew_all = True
            self._mark_stale(EDGES, time)
        else:
            self._isolated.append(nodes)
            self._mark_stale(SOME_NODES, time)

    def state(self, time: float) -> State:
        regime, sim, first = self._regime, self.sim, self._start.state
        network, day, tries = first.network, None, None
        if sim.commuters:
            at_school, arrived, period, attendance = sim.commuters
            day = Day(period, attendance, int(self._clock["half"]), at_school, arrived)
        if Feature.REWIRING in regime.features:
            network = Network._of(first.labels, self._method.rewired(self.work))
        if Feature.RENEWAL in regime.features:
            if self._progress["stale"]:
                self.advance(-math.inf, engine.discard)  # so that moved nodes begin their tries
            tries = saved_tries.for_state(time, regime, sim)
        return State(
            time=time,
            labels=first.labels,
            compartments=first.compartments,
            codes=sim.compartment,
            since=sim.since,
            network=network,
            day=day,
            _tries=tries,
            _origins=first._origins,
        )

    def _take(self, regime: Regime, redrawn_at: float, rewired: bool = False) -> None:
        setup, self.work = self._setups.get(regime, rewired)
        self.sim, self._method, self._kernel = setup
        self._regime = regime
        self._redrawn_at = redrawn_at
        self._set_cutoff(redrawn_at)

    def _touch_all(self) -> None:
        """More than `touched` can list, so that the kernel goes through all nodes."""
        self._progress["n_touched"] = self.sim.n_nodes + 1

    def _mark_stale(self, what: int, time: float) -> None:
        """These pending events are to be drawn again, from this time on."""
        self._progress["stale"] |= what
        self._clock["time"] = time
        # Under the renewal clock, `settled` stays the time from which tries are unknown.
        if Feature.RENEWAL not in self._regime.features:
            self._clock["settled"] = time
        self._copy_interventions()

    def _copy_interventions(self) -> None:
        for name in "isolated_until", "boost", "boosted_until", "acted_at":
            self._setups.actions[name] = getattr(self._interventions, name)

    def _list_actions(self) -> None:
        """Tell the node queue whom a policy has acted on. Other methods start afresh."""
        addons = self.sim.addons
        if addons is not None:
            moved = _joined(self._moved, self.sim.n_nodes)
            nodes = np.concatenate([moved, _joined(self._isolated, self.sim.n_nodes)])
            addons.acted_on[: len(nodes)] = nodes
            addons.actions["n_moved"] = len(moved)
            addons.actions["n_acted_on"] = len(nodes)
        self._moved.clear()
        self._isolated.clear()


def _one_run(regime: Regime, start: Start, model: ModelArrays) -> loop.Runs:
    state = start.state
    has_waits = _has_waits(model)
    if has_waits[SUSCEPTIBLE]:
        waiting = np.arange(len(state.codes) + 1)  # more than `touched` can list
    else:
        others = state.codes.nonzero()[0]
        waiting = others[has_waits[state.codes[others]]]

    half, commuters, draws_places = 0, None, False
    if Feature.COMMUTING in regime.features:
        day, draws_places = day_of(state, regime.network)  # type: ignore[arg-type]
        at_school, arrived = read_only(day.at_school, np.uint8), read_only(day.arrived, float)
        commuters = Commuters(at_school, arrived, float(day.period), float(day.attendance))
        half = day.half
    return loop.Runs(
        seeds=np.zeros(1, np.int64),
        outcomes=np.zeros(0, OUTCOME),
        max_events=int(start.max_events),
        time=float(state.time),
        compartment=read_only(state.codes, np.uint8),
        since=read_only(state.since, float),
        waiting=waiting,
        cases=start.cases,
        half=half,
        commuters=commuters,
        draws_places=draws_places,
    )


def _joined(lists: list[Nodes], room: int) -> Nodes:
    """A node that is listed twice does no harm, as long as there is room."""
    nodes = np.concatenate(lists) if lists else np.empty(0, np.int64)
    return nodes if len(nodes) <= room else np.unique(nodes)


def _has_waits(model: ModelArrays) -> NDArray[np.bool_]:
    """By compartment, whether a node in it has a wait running."""
    can_leave = model.first_transition[1:] > model.first_transition[:-1]
    is_source = model.first_contagion[1:] > model.first_contagion[:-1]
    return can_leave | is_source


def _course(regime: Regime) -> tuple[list[Any], set[str]]:
    """While this is the same, the exits that were drawn still hold, and so do the sources."""
    model = regime.model
    transitions = [(r.compartment, r.outcomes, r.wait, r.among) for r in model.transitions]
    return transitions, {rule.compartment for rule in model.contagions}
