"""Many runs, on threads or on a Dask cluster. Only their tallies are kept."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from episim import limits
from episim.basics import checks, seeds
from episim.basics.progress import Bar, Progress
from episim.networks import NetworkLike, as_network
from episim.results import Ensemble
from episim.results.curves import FREE_SAMPLES
from episim.simulation import workers as spread
from episim.simulation.batches import Times, join
from episim.simulation.options import NAMES, AnyModel, Cases, Changes, Initial, Options
from episim.simulation.outbreak import Policy
from episim.simulation.plan import make_plan

K = TypeVar("K", bound=Hashable)


def ensemble(
    model: AnyModel,
    network: NetworkLike,
    *,
    runs: int,
    times: ArrayLike | None = None,
    workers: int | None = None,
    client: Any = None,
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
) -> Ensemble:
    """Simulate `runs` independent epidemics. One seed gives one result, however it is spread.

    Parameters
    ----------
    times
        Where the counts are sampled; the runs stop at the last. With None they go on to their
        end, and are sampled at up to 128 evenly spaced times and at the end of the longest; and
        more densely at first, if a long tail would otherwise hide the peak.
    workers
        The number of threads; by default, one for each core. With a policy or `changes`, that is
        only if the runs turn out to spend most of their time in compiled code.
    client
        A `dask.distributed.Client`, whose workers then do the runs.

    The other options are those of `simulate`.

    Examples
    --------
    >>> import episim as es
    >>> ensemble(es.SI(1), es.blocks(50, size=10), runs=100, times=[0, 100], seed=1).mean()
              S     I
    time
    0.0    49.0   1.0
    100.0  40.0  10.0
    """
    options = Options.among(locals())
    (result,) = _ensembles([model], network, options, runs, times, workers, client, seed, progress)
    return result


def sweep(
    models: Mapping[K, AnyModel],
    network: NetworkLike,
    *,
    runs: int,
    times: ArrayLike | None = None,
    workers: int | None = None,
    client: Any = None,
    seed: seeds.Seed = None,
    paired: bool = False,
    progress: Progress = "auto",
    **options: Any,
) -> dict[K, Ensemble]:
    """An `ensemble` for each of several models, all spread over the same workers.

    The ensembles are independent of each other; or, if `paired`, all have the same seeds run for
    run, which `compare` makes use of. Each one's `seed` repeats it in `ensemble`.

    >>> import episim as es
    >>> models = {rate: es.SIR(rate, recovery=1) for rate in (0, 1e6)}
    >>> results = sweep(models, es.blocks(10, size=10), runs=20, seed=1)
    >>> [float(result.final_sizes().mean()) for result in results.values()]
    [1.0, 10.0]
    """
    if not isinstance(models, Mapping) or not models:
        raise TypeError(
            f"models must map your keys to models, such as {{0.3: SIR(0.3, 1)}}; not {models!r}"
        )
    if unknown := options.keys() - NAMES:
        raise TypeError(f"sweep() takes no argument {min(unknown)!r}")
    results = _ensembles(
        list(models.values()),
        network,
        Options(**options),
        runs,
        times,
        workers,
        client,
        seed,
        progress,
        checks.truth("paired", paired),
    )
    return dict(zip(models, results, strict=True))


def _ensembles(
    models: list[AnyModel],
    network: NetworkLike,
    options: Options,
    runs: int,
    times: ArrayLike | None,
    workers: int | None,
    client: Any,
    seed: seeds.Seed,
    progress: Progress,
    paired: bool = False,
) -> list[Ensemble]:
    runs = checks.whole("runs", runs, least=1)
    grid = _grid(times)
    if grid is not None:
        options = replace(options, until=min(options.until, grid[-1]))
    network = as_network(network)  # once, for all the models
    plans = [make_plan(model, network, options) for model in models]
    start_time = plans[0].start.state.time
    if grid is not None and grid[0] < start_time:
        raise ValueError(f"times begin at {grid[0]:g}, before the start at {start_time:g}")
    n_samples = FREE_SAMPLES if grid is None else len(grid)
    limits.check("SAMPLES", runs * n_samples * sum(len(plan.compartments) for plan in plans))
    # Runs with actions come back to Python at each, where more threads may only get in the way.
    must_pay = workers is None and any(plan.options.policy or plan.schedule for plan in plans)
    workers = spread.count_workers(workers, client, plans)

    # Each run's seed is fixed here, so the result cannot depend on who plays it. The later plans'
    # seeds come from beyond 2**64, where no seed of a run can be.
    first_seed = seeds.as_integer(seed)
    plan_seeds = [first_seed, *seeds.derive(first_seed + 2**64, len(plans) - 1).tolist()]
    if paired:
        plan_seeds = [first_seed] * len(plans)
    run_seeds = [seeds.derive(plan_seed, runs) for plan_seed in plan_seeds]
    spans = spread.spans(runs, workers)
    jobs = [spread.Job(k, run_seeds[k][span]) for k in range(len(plans)) for span in spans]

    with Bar(progress, runs * len(plans), "runs") as bar:
        if client is not None:
            playing = spread.on_cluster(plans, jobs, grid, client, bar)
        elif workers > 1:
            playing = spread.on_threads(plans, jobs, grid, workers, bar, must_pay)
        else:
            playing = spread.in_turn(plans, jobs, grid, bar)
        with closing(playing):
            by_job = dict(playing)

    results = []
    for k, plan in enumerate(plans):
        batches = [by_job.pop(job) for job in range(k * len(spans), (k + 1) * len(spans))]
        results.append(join(plan, batches, grid, plan_seeds[k], run_seeds[k]))
    return results


def _grid(times: ArrayLike | None) -> Times:
    if times is None:
        return None
    grid = checks.times(times)
    if not (len(grid) and np.isfinite(grid).all() and (np.diff(grid) > 0).all()):
        raise ValueError(f"times must be finite and increasing, and not empty; not {times!r}")
    return grid
