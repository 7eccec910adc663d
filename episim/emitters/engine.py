"""The Python engine: the main phase that all of the paper's algorithms share."""

import math
import time as stopwatch
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from episim import engine, models
from episim.distributions import Fixed, Maybe
from episim.emitters import algorithms, commuting, cooperative, general, rewiring, tables
from episim.emitters.core import Emitter, IntegrityError, Pending
from episim.emitters.general import Try
from episim.emitters.population import Population
from episim.emitters.world import World
from episim.engine import Emit, Leg, Measures, Nodes, Start
from episim.methods import COMMUTING, COOPERATION, LAYERS, OWN, RENEWAL, REWIRING
from episim.results.log import FIRST_CASE, MAX_EVENTS, NOBODY, NOTHING_LEFT, ROW, UNTIL
from episim.results.state import State, day_of


def _start_of(leg: Leg) -> Callable[[World], Iterable[Emitter]]:
    """The paper's own tables where it has one, and otherwise the general emitters."""
    if OWN in leg.needs:
        return leg.model.start
    if leg.needs & {REWIRING, COOPERATION}:
        return rewiring.start if REWIRING in leg.needs else cooperative.start
    in_paper = isinstance(leg.model, models.SIS | models.SIR) and not leg.needs & {LAYERS, RENEWAL}
    return tables.start if in_paper else general.start


class Engine:
    """See `episim.engine.Engine`. After an action it simply creates all emitters anew."""

    def __init__(self, first: Start, legs: Sequence[Leg], measures: Measures) -> None:
        self.measures = measures
        self.rows: list[tuple[float, int, int, int, int, int]] = []
        self._populations: dict[object, Population] = {}

    @property
    def time(self) -> float:
        return self.world.time

    @property
    def quiet(self) -> bool:
        return self._next is not None and self._next[0] == math.inf

    def begin(self, leg: Leg, start: Start, seed: int) -> None:
        self.leg, (self._first, cases, self._max_events) = leg, start
        if leg.network not in self._populations:
            if len(self._populations) > 8:
                self._populations.clear()
            self._populations[leg.network] = Population(leg.network)
        # Not NumPy's default generator: with this same seed, that may have made the network.
        rng = np.random.Generator(np.random.SFC64(seed))
        population = self._population = self._populations[leg.network]
        world = self.world = World(leg, population, start.state, self.measures, rng)
        self.codes, self.n_events = start.state.codes.copy(), 0
        chosen = rng.choice(np.flatnonzero(self.codes == 0), len(cases), replace=False)
        for k, code in zip(chosen, cases, strict=True):
            world[population.labels[k]] = leg.compartments[code]
        self._log(FIRST_CASE)

        self.method = algorithms.BY_NAME[leg.method](world)
        self.timetable = algorithms.NextReaction(world)
        self._start, self._settled, self._coins = _start_of(leg), world.time, dict[Any, bool]()
        self._next: algorithms.Event | None = None
        self._stale = self._resting = False
        if COMMUTING in leg.needs:
            self._place_commuters(start.state)
        self.created, self.removed = self._create(self._start(world)), list[Emitter]()

    def hand_over(self, method: type[algorithms.Method]) -> None:
        """Let another algorithm go on from here. What this one has drawn is forgotten."""
        self.method, self._next = method(self.world), None
        for emitter, pending in self.world.pending.items():
            if not emitter.timetabled:
                self.method.add(emitter, pending)

    def _place_commuters(self, state: State) -> None:
        world, labels = self.world, self._population.labels
        network: Any = self.leg.network
        day, draw_places = day_of(state, network)
        world.at_school = {labels[k] for k in np.flatnonzero(day.at_school).tolist()}
        world.arrived = dict(zip(labels, day.arrived.tolist(), strict=True))
        if draw_places:
            commuting.switch(world, day.half, network, self._start).change(world)
        self._create([commuting.switch(world, day.half + 1, network, self._start)])

    def advance(self, time: float, emit: Emit) -> int:
        emitted = stopwatch.monotonic()
        while (stop := self.why_not(time)) is None:
            self.fire()
            if stopwatch.monotonic() > emitted + 0.1:
                self._flush(emit)
                emitted = stopwatch.monotonic()
        self._flush(emit)
        return stop

    def why_not(self, until: float) -> int | None:
        """Draw the next event, unless that is done; and say why it is not to be fired, if so."""
        if self._stale:
            self._stale, self._next = False, None
            self._remove([e for e in self.world.pending if not e.timetabled])
            self._create(self._start(self.world))
        if self._next is None:
            self._next = self.method.next_event()
        self._due = self._timetabled()
        time, switch = self._next[0], self._due[0]
        self._resting = RENEWAL in self.leg.needs and self._only_futile_tries()
        if self._resting or (time == math.inf and not (switch < math.inf and self._has_sources())):
            return NOTHING_LEFT
        if self.n_events >= self._max_events:
            return MAX_EVENTS
        if time == until == math.inf and self.world._next_release() == math.inf:
            raise ValueError(engine.ENDLESS)
        return UNTIL if min(time, switch) > until else None

    def _timetabled(self) -> algorithms.Event:
        """The next commuting switch or, without an emitter, the end of an isolation."""
        release, switch = self.world._next_release(), self.timetable.next_event()
        return (release, None) if release < switch[0] else switch

    def _has_sources(self) -> bool:
        model, nodes = self.leg.model, self.world.nodes
        if OWN in self.leg.needs:
            return bool(nodes(*model.infected))
        return any(nodes(r.compartment) and (r.infects or nodes(*r.of)) for r in model.contagions)

    def _only_futile_tries(self) -> bool:
        return all(
            e.timetabled
            or not p.can_end(self.time)
            or (isinstance(e, Try) and e.is_futile(self.world))
            for e, p in self.world.pending.items()
        )

    def _catch_up(self, time: float) -> None:
        """Futile tries are left unfired, until it matters when each edge last tried."""
        while self._resting and self._next and self._next[0] <= time:
            self.world.time, attempt = self._next
            if isinstance(attempt, Try):
                attempt.note(self.world)
                self._remove([attempt])
                self._create([attempt])
            self._next = self.method.next_event()

    def fire(self) -> None:
        assert self._next is not None
        world, timetabled = self.world, self._due[0] <= self._next[0]
        world.time, world.firing = self._due if timetabled else self._next
        self._stale = world.time == world.release and self._has_sources()
        self.created, self.removed = [], []
        if world.firing is not None:
            self._carry_out(world.firing)
        # A switch or a release that touches no wait must leave the next event as it was drawn. A
        # run without one would have stopped, so drawing again would only ever lose events.
        if not timetabled or not all(e.timetabled for e in self.created + self.removed):
            self._next = None

    def _carry_out(self, emitter: Emitter) -> None:
        world = self.world
        cause = emitter.cause(world)
        layer = world._layer_of(emitter, cause)
        listed = _ordered(emitter, "removes", emitter.removes(world))
        self.removed = [emitter, *(other for other in listed if other != emitter)]
        self._remove(self.removed)
        happened = emitter.change(world) is not False
        self.n_events += happened and not emitter.timetabled
        self._log(NOBODY if cause is None else self._population.position[cause], layer)
        self.created = self._create(emitter.creates(world))

    def change(self, leg: Leg, time: float) -> bool:
        """Only to the same leg with more needs."""
        old = self.leg
        return (leg.begins, leg.ends, leg.method) == (old.begins, old.ends, old.method)

    def move(self, nodes: Nodes, code: int, time: float) -> None:
        self.reconsider(nodes, time)
        for k in nodes.tolist():
            self.world[self._population.labels[k]] = self.leg.compartments[code]
        self.world.moves.clear()
        self.codes[nodes] = code
        self.n_events += len(nodes)

    def reconsider(self, nodes: Nodes | None, time: float) -> None:
        self._catch_up(time)
        self.world.time, self._settled, self._resting = time, time, False
        self.world.firing, self.world.release, self._stale = None, -math.inf, True
        due, switch = self.timetable.next_event()
        if switch is not None and due <= time:  # a run that had nothing left has stopped switching
            state = self.state(time)
            self._remove([switch])
            self._place_commuters(state)

    def state(self, time: float) -> State:
        self._catch_up(time)
        switches = self.timetable.tentative_times()
        half = next(iter(switches)).half - 1 if COMMUTING in self.leg.needs else None
        return self.world._snapshot(self._first, time, self.codes, half)

    def _remove(self, emitters: list[Emitter]) -> None:
        for emitter in emitters:
            if self.world.pending.pop(emitter, None):
                (self.timetable if emitter.timetabled else self.method).remove(emitter)
            elif getattr(self.leg.model, "check_integrity", True):
                raise IntegrityError(f"{self._event()} removes {emitter}, which does not exist")

    def _create(self, emitters: Iterable[Emitter]) -> list[Emitter]:
        world = self.world
        created = _ordered(world.firing or "the model", "creates", emitters)
        for emitter in created:
            if emitter not in world.pending:
                pending = world.pending[emitter] = emitter.pending(world)
                if not pending.wait.has_hazard:
                    self._give_one_turn(emitter, pending)
                (self.timetable if emitter.timetabled else self.method).add(emitter, pending)
            elif getattr(self.leg.model, "check_integrity", True):
                raise IntegrityError(f"{self._event()} creates {emitter}, which already exists")
        return created

    def _give_one_turn(self, emitter: Emitter, pending: Pending) -> None:
        """A fixed wait that is created anew just when it fell due gets no second chance."""
        wait, spent = pending.wait, self.measures.acted if hasattr(emitter, "source") else None
        if isinstance(wait, Maybe) and isinstance(wait.wait, Fixed):
            toss = self.world.rng.random() < wait.chance
            pending.factor *= self._coins.setdefault((emitter, pending.since), toss)
            pending.wait, spent = wait.wait, self._settled
        if (
            isinstance(pending.wait, Fixed)
            and pending.since < pending.since + pending.wait.time == spent
        ):
            pending.factor = 0

    def _event(self) -> str:
        return f"at time {self.world.time:g}, {self.world.firing or 'the start'}"

    def _log(self, source: int, layer: int = 0) -> None:
        code = self.leg.compartments.index
        for node, old, new in self.world.moves:
            position = self._population.position[node]
            self.codes[position] = code(new)
            self.rows.append((self.world.time, position, source, code(old), code(new), layer))
        self.world.moves.clear()

    def _flush(self, emit: Emit) -> None:
        rows, self.rows = np.array(self.rows, ROW), []
        emit(rows, self.world.time)


def _ordered(owner: object, verb: str, emitters: Iterable[Emitter]) -> list[Emitter]:
    if not isinstance(emitters, Iterable):
        raise TypeError(f"{owner} {verb} {emitters!r}; it must give a list of emitters")
    # The order of a set depends on PYTHONHASHSEED, and so would the run.
    listed = sorted(emitters, key=repr) if isinstance(emitters, set | frozenset) else list(emitters)
    for emitter in listed:
        if not isinstance(emitter, Emitter):
            raise TypeError(f"{owner} {verb} {emitter!r}, which is not an Emitter")
    return listed
