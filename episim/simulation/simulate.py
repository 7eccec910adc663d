"""One run, with all its events."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from episim import engine, limits
from episim.basics import seeds
from episim.basics.progress import Bar, Progress
from episim.methods import RENEWAL
from episim.networks import NetworkLike
from episim.results import Run
from episim.results.log import NOTHING_LEFT, ROW, STOPPED, Rows
from episim.results.state import Day, aligned, present, renumbering
from episim.simulation.batches import described, play
from episim.simulation.outbreak import Policy
from episim.simulation.reuse import live_run
from episim.simulation.schedule import Changes, Model
from episim.simulation.simulation import LiveRun
from episim.simulation.start import Cases, Initial


def simulate(
    model: Model,
    network: NetworkLike,
    *,
    cases: Cases = None,
    prevalence: float | None = None,
    initial: Initial = None,
    until: float | None = None,
    max_events: int | None = None,
    method: str = "auto",
    engine: str = "auto",
    seed: seeds.Seed = None,
    changes: Changes = None,
    progress: Progress = "auto",
    policy: Policy | None = None,
) -> Run:
    """Simulate one epidemic.

    Parameters
    ----------
    model
        Such as `SIR`, a `Compartments`, or an `EmitterModel` of your own.
    network
        A `Network`, `Groups`, `Layers`, `Commuting` or `ContactSequence`; a NetworkX graph, an
        adjacency matrix or a pandas edge list.
    cases, prevalence
        How many random nodes of "S" are first cases: a number, a mapping from compartments to
        numbers, or a fraction of all nodes (at least one). Without these or `initial`, one.
    initial
        The infectious labels, a mapping from label to compartment, or a `State` to resume.
    until, max_events
        Stop at this time, or after this many events.
    method
        "auto" is the fastest exact one. The others are in `episim.methods.METHODS`.
    engine
        "compiled" or "python". "auto" is compiled for every built-in model.
    seed
        An integer, a SeedSequence or a Generator.
    changes
        Maps a time to the model, the network or the pair that takes over then.
    progress
        "auto" shows a bar after two seconds, in a terminal or a notebook.
    policy
        A function that is given the running `Outbreak`, to watch it and act on it.

    Examples
    --------
    >>> import episim as es
    >>> simulate(es.SI(infection=1), es.blocks(50, size=10), cases=1, seed=42).final_size
    10
    """
    options = {
        "cases": cases,
        "prevalence": prevalence,
        "initial": initial,
        "until": until,
        "max_events": max_events,
        "method": method,
        "engine": engine,
        "changes": changes,
        "policy": policy,
    }
    with live_run(model, network, options) as (run, reused):
        return _play(run, seeds.as_integer(seed), progress, reused)


def _play(run: LiveRun, seed: int, progress: Progress, reused: bool) -> Run:
    plan, (start, cases, max_events) = run.plan, run.plan.start
    timed = max_events == engine.NO_LIMIT and plan.until < math.inf
    most = max_events if max_events < engine.NO_LIMIT else None
    scale = (plan.until - start.time, "time units") if timed else (most, "events")
    log = _Log(8 * len(start.codes))
    with Bar(progress, *scale) as bar:

        def emit(rows: Rows, time: float) -> None:
            log.extend(rows)
            bar.show(time - start.time if timed else max(log.size - len(cases) - 1, 0))

        outcomes, notes = play(run, seeds.single(seed), emit)

    time, n_events, stop = outcomes[0].item()
    rows, codes = log.trimmed(), start.codes.copy()
    last_event = float(rows["time"][-2]) if len(rows) > 1 else start.time
    if stop == NOTHING_LEFT and _too_many_tries(run, time - last_event):
        state = replace(run.state(last_event), time=time, _tries=None)
    else:
        state = run.state(time)
    codes[rows["node"][: len(cases)]] = cases
    salt = plan.salt_after(seed)
    if reused:  # the next run will overwrite the engine's arrays
        day = state.day and Day(
            *state.day[:3], state.day.at_school.copy(), state.day.arrived.copy()
        )
        since = state.since.copy()
        state = replace(state, codes=state.codes.copy(), since=since, day=day, _salt=salt)
    else:
        state = replace(state, _salt=salt)
    stopped = STOPPED[plan.stopped(stop, present(state)) if stop == NOTHING_LEFT else stop]
    end = min(getattr(run.leg.network, "end", time), plan.until)
    if stopped == "exhausted" and end > time:
        # The remaining contacts are known to have passed nothing on, so a resume must skip them.
        state = replace(state, time=end, _tries=None)  # those since `time` were never drawn
    if plan.columns != plan.compartments:
        shown = renumbering(plan.compartments, plan.columns)
        codes, rows["old"], rows["new"] = shown[codes], shown[rows["old"]], shown[rows["new"]]
        state = aligned(state, state.labels, plan.columns)
    return Run(
        start_time=start.time,
        _start_codes=codes,
        _rows=rows[len(cases) : -1],
        final_state=state,
        _infected=tuple(compress(plan.compartments, plan.infected.tolist())),
        _layers=run.leg.layers,
        n_events=n_events,
        stopped=str(stopped),
        seed=seed,
        notes=notes[0] if notes else {},
        **described(list(run.used)),
    )


def _too_many_tries(run: LiveRun, quiet: float) -> bool:
    """Under the renewal clock, edges go on trying in vain while the run is `quiet` at its end."""
    rules = run.leg.model.contagions if RENEWAL in run.leg.needs else ()
    return any(quiet > 1e4 * rule.wait.inverse(1.0) for rule in rules)


class _Log:
    """A growing array of rows. Memory that is reserved but never written to costs nothing."""

    def __init__(self, expected: int) -> None:
        self._rows, self.size = np.empty(min(expected, limits.EVENTS), ROW), 0

    def extend(self, rows: Rows) -> None:
        size = self.size + len(rows)
        limits.check("EVENTS", size)
        if size > len(self._rows):
            full, self._rows = self._rows, np.empty(min(4 * size, limits.EVENTS), ROW)
            self._write(0, full[: self.size])
        self._write(self.size, rows)
        self.size = size

    def _write(self, at: int, rows: Rows) -> None:
        # As bytes: NumPy copies records one field at a time.
        self._rows[at : at + len(rows)].view(np.uint8)[:] = rows.view(np.uint8)

    def trimmed(self) -> Rows:
        self._rows.resize(self.size, refcheck=False)
        return self._rows
