"""Counts what the paper's algorithms do for an event. A count is the same on every machine."""

import sys
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from episim.basics.seeds import Seed
from episim.emitters.algorithms import Method
from episim.emitters.core import Pending
from episim.emitters.engine import Engine
from episim.emitters.heap import IndexedHeap
from episim.engines.protocol import FAR_FUTURE
from episim.networks import AnyNetwork
from episim.results import Run, State
from episim.simulation.event_by_event import python_engine
from episim.simulation.options import AnyModel
from episim.simulation.simulate import simulate

STEPS = ["hazards to draw the wait", "other hazards", "rates scanned", "heap steps", "emitters"]
_FIRST_METHOD = "first-reaction"  # which takes any wait, and keeps nothing that it hands over
_HAZARDS = {Pending.hazard.__code__, Pending.hazard_met.__code__, Pending.draw.__code__}


class Way(NamedTuple):
    """An algorithm, and for how many events to watch it. `model` is for the waits drawn then."""

    method: type[Method]
    events: int
    model: AnyModel | None = None


class EndedError(ValueError):
    """The epidemic ended while its work was counted."""


def per_event(
    model: AnyModel, network: AnyNetwork, state: State, ways: Mapping[str, Way], seed: Seed
) -> pd.DataFrame:
    """By way, the `STEPS` of one event from `state` on, their sum `steps`, and its `seconds`.

    A step is a hazard that is evaluated or inverted, a rate in a list that an event is chosen
    from, a move in the heap, or an emitter that is created or removed. The ways take turns on one
    run of the Python engine. The time is that of as many further events, which are not watched.
    """
    engine, rows = python_engine(model, network, _FIRST_METHOD, seed, initial=state), {}
    for name, way in ways.items():
        engine.world.model = (way.model or model)._as_frozen().for_emitters
        engine.hand_over(way.method)
        counts = _watch(engine, way.events)
        began = time.perf_counter()
        _fire(engine, way.events)
        seconds = time.perf_counter() - began
        rows[name] = [*(counts[step] for step in STEPS), counts.total(), seconds]
    table = pd.DataFrame(rows, index=[*STEPS, "steps", "seconds"]).T
    return table.div([way.events for way in ways.values()], axis=0)


def mean_per_event(
    model: AnyModel,
    network: AnyNetwork,
    states: Iterable[State],
    ways: Mapping[str, Way],
    seed: Seed,
) -> pd.DataFrame:
    """`per_event`, on average over the states from which the epidemic lasts; NaN without any."""
    tables = []
    for state in states:
        with suppress(EndedError):
            tables.append(per_event(model, network, state, ways, seed))
    if not tables:
        return pd.DataFrame(np.nan, list(ways), [*STEPS, "steps", "seconds"])
    return pd.concat(tables).groupby(level=0, sort=False).mean()


def along_runs(
    model: AnyModel, network: AnyNetwork, runs: list[Run], ways: Mapping[str, Way], cases: int
) -> pd.DataFrame:
    """`per_event` early, halfway and late in each of some runs from so many `cases`.

    It has a row for each run, and its columns are by step and way.
    """
    rows = []
    for run in runs:
        options: dict[str, Any] = {"cases": cases, "method": run.method, "seed": run.seed}
        stops = [run.n_events * sixths // 6 for sixths in (1, 3, 5)]
        states = [simulate(model, network, max_events=n, **options).final_state for n in stops]
        rows.append(mean_per_event(model, network, states, ways, run.seed).unstack())
    return pd.DataFrame(rows)


def elapsed(
    method: type[Method], model: AnyModel, network: AnyNetwork, events: int, seed: int, **start: Any
) -> float:
    """When a run of this algorithm has had so many events."""
    engine = python_engine(model, network, _FIRST_METHOD, seed, **start)
    engine.hand_over(method)
    _fire(engine, events)
    return engine.time


def _fire(engine: Engine, events: int) -> int:
    """Returns how many emitters were created or removed."""
    emitters = 0
    for _ in range(events):
        # The paper's listings cannot be asked for an event when nothing is pending.
        if not engine.world.pending or engine.why_not(FAR_FUTURE) is not None:
            raise EndedError("the epidemic ended while its work was counted; take more nodes")
        engine.fire()
        emitters += len(engine.created) + len(engine.removed)
    return emitters


def _watch(engine: Engine, events: int) -> Counter[str]:
    counts, drawing = Counter[str](), False

    def notice(frame: FrameType, event: str, _: Any) -> None:
        nonlocal drawing
        code = frame.f_code
        if code.co_name == "draw_wait":
            drawing = event != "return"
        elif event != "call":
            return
        elif code in _HAZARDS:
            counts["hazards to draw the wait" if drawing else "other hazards"] += 1
        elif code is Method.choose.__code__:
            counts["rates scanned"] += len(frame.f_locals["weights"])
        elif code is IndexedHeap._write.__code__:
            counts["heap steps"] += 1

    before = sys.getprofile()
    sys.setprofile(notice)
    try:
        counts["emitters"] = _fire(engine, events)
    finally:
        sys.setprofile(before)
    return counts
