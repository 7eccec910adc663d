"""A batch of runs is played and tallied; the batches of an ensemble are then joined."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks
from episim.basics.editable import is_edited_since, refresh
from episim.engine import Emit
from episim.methods import OWN
from episim.results import Ensemble
from episim.results.curves import Curves, free_times
from episim.results.log import NOTHING_LEFT, OUTCOME, Rows
from episim.simulation.outbreak import follow
from episim.simulation.plan import Plan
from episim.simulation.simulation import LiveRun

Times: TypeAlias = NDArray[np.float64] | None


class Batch(NamedTuple):
    outcomes: Rows
    summary: Rows
    curves: Curves
    infections: tuple[NDArray[np.int64], NDArray[np.int32]]  # nodes, and in how many runs each
    notes: list[dict[str, float]]
    used: list[tuple[str, str]]  # methods and their engines


def play(run: LiveRun, seeds: NDArray[np.int64], emit: Emit) -> tuple[Rows, list[dict[str, float]]]:
    """One run for each seed. Returns each run's `OUTCOME` and, with a policy, its notes."""
    if (outcomes := run.play_all(seeds, emit)) is not None:
        return outcomes, []
    outcomes, notes = np.zeros(len(seeds), OUTCOME), []
    # A policy can reach its model, and an edit there would be lost on the engine in silence.
    watched = [(leg.model, refresh(leg.model)) for leg in run.plan.legs if run.plan.policy]
    for k, seed in enumerate(seeds.tolist()):
        if run.plan.policy:
            notes.append(follow(run, seed, emit))
        else:
            run.begin(seed, emit)
        outcomes[k] = run.finish()
    if any(stamp and is_edited_since(model, stamp) for model, stamp in watched):
        checks.warn(
            "the policy edited the model, which a run that has begun may ignore. Act through "
            "the outbreak's scale, isolate and move, or give the other model in changes=."
        )
    return outcomes, notes


def play_batch(
    run: LiveRun, seeds: NDArray[np.int64], times: Times, report: Callable[[int], None]
) -> Batch:
    """`report` hears often how many runs are done, and may raise to stop them."""
    from episim.kernels.tally import Tally  # importing Numba takes a while

    plan = run.plan
    tally = Tally(len(seeds), times, plan.start.state, plan.first_counts, plan.infected)

    def emit(rows: Rows, _: float) -> None:
        report(tally.add(rows))

    outcomes, notes = play(run, seeds, emit)
    return Batch(outcomes, *tally.totals(), notes, list(run.used))


def join(
    plan: Plan, batches: Sequence[Batch], times: Times, seed: int, seeds: NDArray[np.int64]
) -> Ensemble:
    outcomes = _end_to_end([batch.outcomes for batch in batches])
    summary = _end_to_end([batch.summary for batch in batches])
    curves, state = Curves.joined([batch.curves for batch in batches]), plan.start.state
    infections = np.zeros(len(state.codes), np.int32)
    if plan.first_counts @ plan.infected:
        infections[plan.infected[state.codes]] = len(seeds)
    for nodes, runs in (batch.infections for batch in batches):
        infections[nodes] += runs

    finals = curves.finals()
    stopped = plan.stopped(outcomes["stop"], finals > 0)
    end_time = np.where(stopped <= NOTHING_LEFT, summary["last_change"], outcomes["time"])
    if times is None:
        peak_time = summary["peak_time"][summary["peak"].argmax()]
        times = free_times(state.time, end_time.max(), peak_time)
    notes = [own for batch in batches for own in batch.notes]
    noted = dict.fromkeys(name for own in notes for name in own)
    used = dict.fromkeys(pair for batch in batches for pair in batch.used)
    return Ensemble(
        times=times,
        compartments=plan.columns,
        seed=seed,
        **described(list(used)),
        _curves=curves.showing([plan.compartments.index(name) for name in plan.columns]),
        _summary={
            **{name: summary[name] for name in ("first_cases", "final_size", "peak", "peak_time")},
            "still_infected": finals @ plan.infected.astype(np.int64),
            "end_time": end_time,
            "n_events": outcomes["n_events"],
            "stopped": stopped,
            "seed": seeds,
            **{name: np.array([own.get(name, np.nan) for own in notes], float) for name in noted},
        },
        _infected=tuple(compress(plan.compartments, plan.infected.tolist())),
        _susceptible=_susceptible(plan),
        _until=plan.until,
        _labels=state.labels,
        _infections=infections,
    )


def _end_to_end(parts: list[Rows]) -> Rows:
    """As bytes: NumPy copies records one field at a time."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def described(used: Sequence[tuple[str, str]]) -> dict[str, str]:
    methods, engines = (", ".join(dict.fromkeys(names)) for names in zip(*used, strict=True))
    return {"method": methods, "engine": engines}


def _susceptible(plan: Plan) -> int:
    """How many nodes could be infected at the start, with those that become the first cases."""
    rules = [rule for leg in plan.legs if OWN not in leg.needs for rule in leg.model.infections]
    names = {old for rule in rules for old, factor in rule.of.items() if factor} or {"S"}
    can = np.array([name in names for name in plan.compartments]) & ~plan.infected
    spared = ~(can | plan.infected)[plan.start.cases]
    return int(plan.first_counts @ can - can[0] * spared.sum())
