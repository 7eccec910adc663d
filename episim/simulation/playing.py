"""Takes a simulation from its start to its end, once for each seed: by itself, or with a policy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from episim.engines.protocol import Recorder
from episim.results.log import END_OF_RUN, ENDING, ROW, Rows, Stop
from episim.simulation import stopping
from episim.simulation.policy.edit_watch import EditWatch
from episim.simulation.policy.following import Followed, follow
from episim.simulation.simulation import Simulation


class Played(NamedTuple):
    endings: Rows  # of ENDING, for each run
    followed: list[Followed]  # what its policy did in each, if it has one


def play(simulation: Simulation, seeds: NDArray[np.int64], record: Recorder) -> Played:
    plan = simulation.plan
    if plan.first.engine == "compiled" and not (plan.options.policy or plan.has_actions):
        return Played(simulation.play_in_kernel(seeds, record), [])

    watch = EditWatch(plan) if plan.options.policy else None
    played = Played(np.zeros(len(seeds), ENDING), [])
    for k, seed in enumerate(seeds.tolist()):
        if watch:
            played.followed.append(follow(simulation, seed, record, watch))
        else:
            simulation.begin(seed, record)
        played.endings[k] = _finish(simulation, record)
    if watch:
        watch.check()
    return played


def _finish(simulation: Simulation, record: Recorder) -> tuple[float, int, Stop]:
    """Run to the end. Returns a row of `ENDING`."""
    simulation.advance(math.inf)
    report = stopping.final_report(simulation)
    has_no_set_end = simulation.stopped is None and simulation.plan.options.until == math.inf
    ends_at_last_event = has_no_set_end or simulation.is_amid_events
    time = simulation.engine.time if ends_at_last_event else simulation.time

    end = np.zeros(1, ROW)
    end["time"] = time
    end["source"] = END_OF_RUN
    record(end, time)
    return time, simulation.n_events, report
