"""What a policy is given: a running outbreak, in the user's labels and names."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episim import engine, methods
from episim.basics import by_label, checks
from episim.engine import Nodes
from episim.methods import CONTACTS, LASTING, OWN, RENEWAL, REWIRING
from episim.models.rules import LayerNames
from episim.networks.labels import directory_of
from episim.results.ensemble import SUMMARY_COLUMNS
from episim.results.log import POLICY, Rows
from episim.simulation import ending as prospects
from episim.simulation.schedule import find_layers
from episim.simulation.simulation import LiveRun

Policy: TypeAlias = Callable[["Outbreak"], Mapping[str, float] | None]


class Outbreak:
    """A run in progress. A policy is a function that takes one, and advances, watches and acts.

    When the policy returns, the run goes on to its end. It may return a mapping from names to
    numbers, which becomes `Run.notes` and further columns of `Ensemble.summary()`.

    >>> import episim as es
    >>> def lockdown(outbreak):
    ...     for day in outbreak.every(1):
    ...         if outbreak.count("I") > 2:
    ...             outbreak.scale(0)
    ...             return {"locked down on": day}
    >>> import networkx as nx
    >>> model = es.SIR(infection=es.Fixed(1), recovery=es.Fixed(7))
    >>> run = es.simulate(model, nx.path_graph(100), initial=[0], policy=lockdown)
    >>> run.notes, run.final_size
    ({'locked down on': 2.0}, 3)
    """

    def __init__(self, run: LiveRun, seed: int) -> None:
        self._live: LiveRun | None = run
        self._directory = directory_of(run.plan.legs[0].network)
        self._counts, self._seed = run.plan.first_counts.copy(), seed
        self._names = run.plan.compartments
        self._entries: list[tuple[Any, Any]] = []  # the nodes and codes of the last advance
        self._advancing = False
        self._has_seen_the_end = False  # while the clock stands where some waits had yet to fail

    @property
    def _run(self) -> LiveRun:
        if self._live is None:
            raise RuntimeError(
                "this outbreak's run is over; use an outbreak only inside its policy"
            )
        return self._live

    @property
    def time(self) -> float:
        """The clock."""
        return float(self._run.time)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator from the run's seed, apart from the simulator's own numbers."""
        return np.random.default_rng([self._seed ^ self._run.plan.salt, 0x706F6C])

    def advance(self, duration: float) -> bool:
        """Run on for that long, its last instant included. False if the run is then over."""
        time = self.time + _duration(duration)
        self._advance_to(time)
        goes_on = prospects.go_on(self._run, self._counts)
        self._has_seen_the_end |= goes_on and min(time, self._run.plan.until) == math.inf
        return goes_on

    def every(self, step: float) -> Iterator[float]:
        """Advance by `step` again and again until the run is over, yielding each new time."""
        step, plan = checks.positive("step", step), self._run.plan
        if plan.until == math.inf and plan.legs[-1].needs & {LASTING, CONTACTS} == {LASTING}:
            raise ValueError(
                "every() would never end, as an infectious node may never recover. "
                "Give until= or times=."
            )
        return self._steps(step)

    def _steps(self, step: float) -> Iterator[float]:
        run = self._run
        first, steps = run.time, 0
        while run.stop is None and run.time < run.plan.until:
            if run.time != first + steps * step:  # the loop's body has advanced too
                first, steps = run.time, 0
            steps += 1
            time = first + steps * step  # adding up steps would let rounding errors grow
            if time == run.time:
                raise ValueError(f"a step of {step:g} is too short to move the clock on")
            self._advance_to(run.plan.until if math.isclose(time, run.plan.until) else time)
            yield self.time
            if not prospects.go_on(self._run, self._counts):
                return
            if prospects.is_endless(run, self._counts):
                raise ValueError(engine.ENDLESS)

    def _advance_to(self, time: float) -> None:
        self._entries, self._advancing = [], True
        self._run.advance(time)
        self._advancing = False

    def _hear(self, rows: Rows) -> None:
        if len(rows):
            new, width = rows["new"].copy(), len(self._counts)
            self._counts += np.bincount(new, minlength=width)
            self._counts -= np.bincount(rows["old"], minlength=width)
            if self._advancing:
                self._entries.append((rows["node"].copy(), new))

    def count(self, *compartments: str) -> int:
        """How many nodes are in these compartments now."""
        return int(self._counts @ self._chosen(compartments))

    def nodes(self, *compartments: str) -> NDArray[Any]:
        """The labels of the nodes in these compartments now."""
        codes, chosen = self._run.engine.codes, np.flatnonzero(self._chosen(compartments))
        inside = np.logical_or.reduce([codes == np.uint8(code) for code in chosen])
        return self._directory.at(np.flatnonzero(inside))

    def is_in(self, nodes: Any, *compartments: str) -> NDArray[np.bool_]:
        """For each of `nodes`, whether it is in one of these compartments now."""
        return self._chosen(compartments)[self._run.engine.codes[self._positions(nodes)]]

    def entered(self, *compartments: str) -> NDArray[Any]:
        """The labels that entered these compartments in the last advance, once for each entry.

        First cases and moved nodes are no entries. To have a run's first cases found like the
        others, start them in the compartment before, or read `nodes` before the first advance.
        """
        chosen = self._chosen(compartments)
        nodes = [nodes[chosen[codes]] for nodes, codes in self._entries]
        return self._directory.at(np.concatenate([np.empty(0, np.int32), *nodes]))

    def neighbours(self, nodes: Any, layer: LayerNames = None) -> NDArray[Any]:
        """A label for each edge out of these nodes. On a contact sequence, those met so far."""
        run, positions, wanted = self._run, self._positions(nodes), self._layers(layer)
        network: Any = run.leg.network
        if run.leg.needs & {REWIRING, OWN}:
            network = run.state(run.time).network or network
        own = [k for k, at in enumerate(run.leg.own_layers) if wanted is None or at in wanted]
        rows = positions[:, None] + network.n_nodes * np.array(own, np.int64)
        _, edges = network.adjacency.edges_of(rows.ravel())
        if CONTACTS in run.leg.needs:
            edges = edges[network.spells[network.first_spell[edges], 0] <= run.time]
        return self._directory.at(network.adjacency.targets[edges])

    def move(self, nodes: Any, compartment: str) -> None:
        """Put nodes into a compartment, at age zero. Those already there stay as they are.

        It moves all others, the ill and the dead too. Choose among them with `is_in`.
        """
        run, positions = self._run, np.unique(self._positions(nodes))
        name = checks.one_of("compartment", compartment, run.leg.model.compartments)
        if len(positions) and self._may_act():
            run.move(positions, self._names.index(name))

    def isolate(
        self, nodes: Any, duration: float, factor: float = 0, layer: LayerNames = None
    ) -> None:
        """Multiply the hazard of infection on these nodes' edges, both ways, for that long.

        It replaces a node's earlier isolation in those layers, so a duration of 0 lifts it.
        """
        run, positions, layers = self._run, self._positions(nodes), self._layers(layer)
        until, factor = run.time + _duration(duration), self._factor(factor, layers)
        if len(positions) and self._may_act():
            run.isolate(positions, until, factor, layers)

    def scale(self, factor: float, layer: LayerNames = None) -> None:
        """From now on, the factor on every infection's hazard, in place of the earlier one.

        A layer's factor and the overall one multiply.
        """
        run, layers = self._run, self._layers(layer)
        factor = self._factor(factor, layers)
        if self._may_act():
            run.scale(factor, layers)

    def stop(self) -> None:
        """End the run here. Its `stopped` is "policy", and later counts are NaN."""
        if self._run.stop is None:
            self._run.stop = POLICY

    def _may_act(self) -> bool:
        if self._has_seen_the_end:
            checks.warn(
                "after advance(math.inf) the clock stands at the last event, so this action may "
                "give a second chance to waits that were never to end. Advance by a finite time."
            )
        return self._run.stop is None

    def _chosen(self, compartments: tuple[str, ...]) -> NDArray[np.bool_]:
        chosen = np.zeros(len(self._run.plan.compartments), bool)
        for name in compartments or self._names:
            chosen[self._names.index(checks.one_of("compartment", name, self._names))] = True
        return chosen

    def _positions(self, nodes: Any) -> Nodes:
        single = isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable)
        if single or (isinstance(nodes, tuple | frozenset) and nodes in self._directory):
            nodes = [nodes]
        return self._directory.positions(by_label.chosen("nodes", nodes), "nodes")

    def _layers(self, layer: LayerNames) -> list[int] | None:
        return None if layer is None else find_layers(self._run.leg.layers, layer)

    def _factor(self, factor: float, layers: list[int] | None) -> float:
        factor, run = checks.non_negative("factor", factor), self._run
        names = [run.leg.layers[k] for k in layers] if layers is not None else run.leg.layers
        for leg in run.leg, *run.legs_ahead:
            if leg.needs & {methods.FIXED, RENEWAL}:
                for rule in leg.model.infections:
                    if any(map(rule.acts_in, names)):
                        methods.check_factors(leg.model, rule, factor)
        return factor

    def __repr__(self) -> str:
        counts = ", ".join(f"{c} {n:,}" for c, n in zip(self._names, self._counts, strict=True))
        return f"<Outbreak {f'at time {self.time:.6g}' if self._live else 'over'}: {counts}>"


def _duration(duration: float) -> float:
    return math.inf if duration == math.inf else checks.non_negative("duration", duration)


def follow(run: LiveRun, seed: int, emit: engine.Emit) -> dict[str, float]:
    """Begin a run, and let its plan's policy have it. Returns the policy's notes."""
    plan = run.plan
    assert plan.policy is not None
    outbreak = Outbreak(run, seed)

    def hear(rows: Rows, time: float) -> None:
        outbreak._hear(rows)
        emit(rows, time)

    run.begin(seed, hear)
    try:
        return _notes(plan.policy(outbreak))
    except Exception as error:
        error.add_note(f"This came up in the policy, in the run with seed={seed}.")
        raise
    finally:
        run.emit, outbreak._live = emit, None


def _notes(returned: Any) -> dict[str, float]:
    if not isinstance(returned, Mapping | None):
        raise TypeError(
            f"a policy returns a mapping from names to numbers, or None; not {returned}"
        )
    notes = {}
    for name, value in (returned or {}).items():
        if not (isinstance(name, str) and isinstance(value, Real | np.bool_)):
            raise TypeError(f"a policy's notes map names to numbers, not {name!r} to {value!r}")
        if name in ("run", *SUMMARY_COLUMNS):
            raise ValueError(f"the note {name!r} is named like a column of summary(); rename it")
        notes[name] = int(value) if isinstance(value, Integral | np.bool_) else float(value)
    return notes
