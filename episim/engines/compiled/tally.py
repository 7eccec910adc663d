"""Folds the rows of an ensemble's runs into curves and a summary, as they come.

A run's curve is kept as *marks*: snapshots of its counts. A mark is kept only if the counts may be
asked for while it holds, at one of `times` or, without those, at one that `results.curves` could
choose later.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from episim.engines.compiled.jit import (
    Floats,
    Ints,
    Record,
    Records,
    inline,
    kernel,
    record_of,
    select,
)
from episim.engines.compiled.steps import is_infection
from episim.results.curves import COARSE, ENTRY, FINE, FREE_SAMPLES, Curves
from episim.results.log import END_OF_RUN, FIRST_CASE, Rows
from episim.results.state import State

_SUMMARY = np.dtype(
    [
        ("final_size", "i8"),
        ("first_cases", "i8"),
        ("peak", "i8"),
        ("peak_time", "f8"),
        ("last_change", "f8"),
    ]
)
_CURSOR = np.dtype(
    [
        ("run", "i8"),
        ("has_begun", "i8"),
        ("n_marks", "i8"),
        ("sample", "i8"),  # the next of `times`
        ("due", "f8"),  # the next time at which the counts may be asked for
        ("prevalence", "i8"),  # the number infected now
        ("start", "f8"),
    ]
)
_N_RUNS, _LAST_RUN = range(2)  # the columns of `infections`. Runs count from 1 here, and 0 is none

_SPARE = 1.5  # times as much room is made as the runs so far suggest for all,
_MOST_GROWTH = 100  # but at most so many times what is in use
_FLOAT_DIGITS = 53


class _Sums(NamedTuple):
    times: Floats  # empty if none were given
    first_counts: Ints  # by compartment, before the first cases
    first_codes: Ints  # by node, the same
    is_infected: Any  # by compartment
    counts: Ints  # now, with the entries, as `Curves` holds them
    summary: Records  # by run
    infections: Ints  # by node: in how many runs it was infected, and in which last
    cursor: Record
    curves: Curves


class Tally:
    def __init__(self, runs: int, times: Any, start: State, counts: Ints, is_infected: Any) -> None:
        cursor = record_of(_CURSOR)
        cursor["start"] = start.time
        no_marks = np.empty((0, len(counts)), np.int64)
        self._sums = _Sums(
            times=np.array(() if times is None else times, float),
            first_counts=counts,
            first_codes=np.require(start.codes, np.uint8, ["C", "W"]),
            is_infected=is_infected,
            counts=np.empty(len(counts), np.int64),
            summary=np.zeros(runs, _SUMMARY),
            infections=np.zeros((len(start.codes), 2), np.int32),
            cursor=cursor,
            curves=Curves(np.empty(0), no_marks, np.empty(runs, np.int64)),
        )

    def add(self, rows: Rows) -> int:
        """Returns how many runs are complete."""
        cursor = self._sums.cursor
        if len(rows):
            if cursor["n_marks"] + len(rows) > len(self._sums.curves.times):
                self._make_room(len(rows))
            _add(self._sums, rows)
        return int(cursor["run"])

    def totals(self) -> tuple[Rows, Curves, tuple[Any, Any]]:
        """Each run's summary and curve; and the infected nodes, each with its number of runs."""
        sums = self._sums
        used = sums.cursor["n_marks"]
        curves = Curves(sums.curves.times[:used], sums.curves.values[:used], sums.curves.ends)
        nodes = np.flatnonzero(sums.infections.view(np.int64) != 0)  # both columns, as one word
        return sums.summary, curves, (nodes, sums.infections[nodes, _N_RUNS])

    def _make_room(self, n_rows: int) -> None:
        """For as many marks as the runs so far suggest. Memory never written to costs nothing."""
        old = self._sums.curves
        used = int(self._sums.cursor["n_marks"])
        runs_done = max(int(self._sums.cursor["run"]), 1)
        growth = min(_SPARE * len(old.ends) / runs_done, _MOST_GROWTH)
        room = 2 * n_rows + int(used * growth)

        new = Curves(np.empty(room), np.empty((room, old.values.shape[1]), np.int64), old.ends)
        new.times[:used] = old.times[:used]
        new.values[:used] = old.values[:used]
        self._sums = self._sums._replace(curves=new)


def _fold(sums: _Sums, rows: Rows) -> None:
    """The rows may hold many runs, and begin or end in the middle of one.

    Few of the choices in here can be predicted, so they are made without branches.
    """
    cursor = sums.cursor
    is_infected = sums.is_infected
    k = 0
    while k < len(rows):
        run = cursor.run
        summary = sums.summary[run]
        if not cursor.has_begun:
            _begin(sums, summary)

        # Local copies can stay in the processor's registers.
        prevalence = cursor.prevalence
        last_change = summary.last_change
        final_size = summary.final_size
        peak = summary.peak
        peak_time = summary.peak_time
        run_ends = False
        while k < len(rows):
            row = rows[k]
            k += 1

            # First see to the counts that held up to this row.
            run_ends = row.source == END_OF_RUN
            have_lasted = run_ends | (row.time > last_change)  # a peak is never amid a tie
            is_higher = have_lasted & (prevalence > peak)
            peak = select(is_higher, prevalence, peak)
            peak_time = select(is_higher, last_change, peak_time)
            _mark(sums, last_change, math.inf if run_ends else row.time)
            if run_ends:
                break

            last_change = row.time
            old = row.old
            new = row.new
            is_first_case = row.source == FIRST_CASE
            sums.counts[old] -= 1
            sums.counts[new] += 1 + ENTRY * (not is_first_case)
            prevalence += np.int64(is_infected[new]) - np.int64(is_infected[old])
            summary.first_cases += is_first_case & is_infected[new]

            # A node counts once in a run, and not again if it was infected from the start.
            node = np.uint32(row.node)
            last_run = sums.infections[node, _LAST_RUN]
            is_uncounted = (last_run <= run) & ~is_infected[sums.first_codes[node]]
            is_new_case = is_infection(row, is_infected) & is_uncounted
            sums.infections[node, _N_RUNS] += is_new_case
            sums.infections[node, _LAST_RUN] = select(is_new_case, np.int32(run + 1), last_run)
            final_size += is_new_case

        cursor.prevalence = prevalence
        summary.last_change = last_change
        summary.final_size = final_size
        summary.peak = peak
        summary.peak_time = peak_time
        if run_ends:
            _end(sums)


@inline
def _begin(sums: _Sums, summary: Record) -> None:
    cursor = sums.cursor
    cursor.has_begun = 1
    cursor.sample = 0
    cursor.due = cursor.start
    cursor.prevalence = 0
    for compartment in range(len(sums.first_counts)):
        sums.counts[compartment] = sums.first_counts[compartment]
        cursor.prevalence += sums.first_counts[compartment] * sums.is_infected[compartment]
    summary.final_size = summary.first_cases = cursor.prevalence
    summary.last_change = summary.peak_time = cursor.start


@inline
def _mark(sums: _Sums, since: float, until: float) -> None:
    """Note the counts that held `since` the last change, if they may be asked for by `until`."""
    cursor = sums.cursor
    times = sums.times
    is_wanted = (until > cursor.due) | (until == math.inf)  # a run's last counts always are
    if len(times) and not is_wanted:
        return
    # Without times, that is as often so as not. So it is written anyway, and counted only then.
    mark = np.uint64(cursor.n_marks)
    sums.curves.times[mark] = since
    _copy(sums.counts, sums.curves.values[mark])
    cursor.n_marks += is_wanted

    if len(times):
        while cursor.sample < len(times) and times[cursor.sample] < until < math.inf:
            cursor.sample += 1
        cursor.due = times[cursor.sample] if cursor.sample < len(times) else math.inf
    else:
        cursor.due = cursor.start + _rounded_up(until - cursor.start, FINE)


@inline
def _end(sums: _Sums) -> None:
    cursor = sums.cursor
    curves = sums.curves
    first = curves.ends[cursor.run - 1] if cursor.run else 0
    if len(sums.times) == 0 and cursor.n_marks - first > 2 * FREE_SAMPLES:
        cursor.n_marks = _drop_marks(curves, first, cursor.n_marks, cursor.start)
    curves.ends[cursor.run] = cursor.n_marks
    cursor.run += 1
    cursor.has_begun = 0


@inline
def _drop_marks(curves: Curves, first: int, last: int, start: float) -> int:
    """Keep those that `free_times` can ask for, now that the run's length is known.

    Returns where its marks end then.
    """
    times = curves.times
    values = curves.values
    least_spacing = _rounded_up((times[last - 1] - start) / FREE_SAMPLES, 1)
    kept = first
    for k in range(first, last):
        elapsed = times[k] - start
        on_even_grid = math.ceil(elapsed / least_spacing) * least_spacing
        next_asked = start + min(on_even_grid, _rounded_up(elapsed, COARSE))
        times[kept] = times[k]
        _copy(values[k], values[kept])
        kept += k == last - 1 or next_asked < times[k + 1]
    return kept


@inline
def _copy(old: Ints, new: Ints) -> None:
    for k in range(len(old)):
        new[k] = old[k]


@inline
def _rounded_up(x: float, digits: int) -> float:
    """The least number from `x` on that has this many binary digits."""
    lower_bits = (1 << (_FLOAT_DIGITS - digits)) - 1
    bits = np.float64(x).view(np.int64)
    return np.int64((bits + lower_bits) & ~lower_bits).view(np.float64)


_add = kernel(_fold, "tally", "episim is compiling its ensembles: a second, once on this machine.")
