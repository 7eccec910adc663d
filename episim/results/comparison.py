"""Scenarios side by side: a table of several ensembles."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks
from episim.basics.lazy import pd
from episim.results.ensemble import Ensemble

_NO_BASELINE = ...  # since None may be a scenario's key


def compare(
    results: Mapping[Any, Ensemble], *compartments: str, baseline: Hashable = _NO_BASELINE
) -> pd.DataFrame:
    """A row for each scenario, with means over its runs. `NAME_se` is a mean's standard error.

    The means are of `final_size`, `peak`, `peak_time`, `early_extinction` and the policies' notes.
    Each compartment that you name adds the number of entries into it, such as deaths, which a run
    that was cut short lacks. If only some runs have a value, `NAME_runs` says how many.

    With a scenario as the `baseline`, `NAME_diff` is each mean less the baseline's, and
    `NAME_diff_se` its standard error. Where the two have the same seeds run for run, those are of
    the paired differences, over the runs in which both have a value.

    >>> import episim as es
    >>> models = {"mild": es.SIR(0, recovery=1), "fierce": es.SIR(1e6, recovery=1)}
    >>> results = es.sweep(models, es.blocks(10, size=10), runs=20, seed=1)
    >>> compare(results)[["runs", "final_size", "final_size_se", "early_extinction"]]
            runs  final_size  final_size_se  early_extinction
    mild      20         1.0            0.0               1.0
    fierce    20        10.0            0.0               0.0
    """
    names = checked_compartments(results, compartments)
    for scenario, result in results.items():
        result._check_not_cut_off(f"the runs of {scenario!r}")
    ensembles = list(results.values())
    base = _place_of(baseline, list(results))
    quantities: list[tuple[str, list[Any]]] = [
        (name, [result._summary[name] for result in ensembles])
        for name in ("final_size", "peak", "peak_time")
    ]
    quantities.append(("early_extinction", [result._died_early() for result in ensembles]))
    for name in names:
        quantities.append((name, [_entries_in_all(result, name) for result in ensembles]))
    for name in dict.fromkeys(name for result in ensembles for name in result._notes):
        quantities.append((name, [result._notes.get(name, []) for result in ensembles]))

    table: dict[str, list[float]] = {"runs": [result.runs for result in ensembles]}
    for name, values in quantities:
        samples = [pd.Series(by_run, dtype=float) for by_run in values]
        with np.errstate(invalid="ignore"):  # a note may be infinite
            columns = {name: [sample.mean() for sample in samples]}
            columns[f"{name}_se"] = [sample.sem() for sample in samples]
        if any(sample.hasnans for sample in samples):
            columns[f"{name}_runs"] = [sample.count() for sample in samples]
        if base is not None:
            columns[f"{name}_diff"], columns[f"{name}_diff_se"] = _less(samples, ensembles, base)
        if taken := table.keys() & columns:
            raise ValueError(
                f"the note {name!r} would give a second column {min(taken)!r}; rename it"
            )
        table |= columns
    return pd.DataFrame(table, pd.Index(list(results)))


def _place_of(baseline: Hashable, scenarios: list[Hashable]) -> int | None:
    if baseline in scenarios:
        return scenarios.index(baseline)
    if baseline is None or baseline is _NO_BASELINE:
        return None
    known = ", ".join(map(repr, scenarios))
    raise ValueError(f"baseline must be one of the scenarios, {known}; not {baseline!r}")


def _less(
    samples: list[pd.Series], ensembles: list[Ensemble], base: int
) -> tuple[list[float], list[float]]:
    """For each scenario, its mean less that of the one at the place `base`; and the errors."""
    differences = [0.0] * len(samples)
    errors = [0.0] * len(samples)
    for k, sample in enumerate(samples):
        if k == base:
            continue
        with np.errstate(invalid="ignore"):
            if np.array_equal(ensembles[k]._summary["seed"], ensembles[base]._summary["seed"]):
                by_run = sample - samples[base]
                differences[k] = by_run.mean()
                errors[k] = by_run.sem()
            else:
                differences[k] = sample.mean() - samples[base].mean()
                errors[k] = np.hypot(sample.sem(), samples[base].sem())
    return differences, errors


def _entries_in_all(result: Ensemble, name: str) -> NDArray[np.float64]:
    """By run; NaN where the total is unknown."""
    entries = result._entries_and_later[..., np.isin(result.compartments, [name])]
    return np.where(result._cut_short, np.nan, entries.sum(axis=(1, 2), dtype=np.int64))


def checked_compartments(results: Any, compartments: Sequence[str]) -> list[str]:
    """Each of them once. `results` must be ensembles by scenario, of which some have each."""
    if not isinstance(results, Mapping) or not results:
        raise TypeError(
            f"results must map your scenarios to ensembles, as sweep's do; not {results!r}"
        )
    for scenario, result in results.items():
        if not isinstance(result, Ensemble):
            raise TypeError(f"the scenario {scenario!r} must be an Ensemble, not {result!r}")
    known = dict.fromkeys(name for result in results.values() for name in result.compartments)
    return list(dict.fromkeys(checks.one_of("compartment", name, known) for name in compartments))
