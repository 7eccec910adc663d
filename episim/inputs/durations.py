"""How long contacts last, in the unit of their times."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import Any

import numpy as np

from episim.basics.arrays import Floats, Truths
from episim.basics.lazy import pd
from episim.inputs import clock_slips, column_guessing, column_names, numerals, numeric_columns
from episim.inputs.table import Column, Table
from episim.inputs.times import Clock

_STOPWATCH = re.compile(r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?|PT(\d+H)?(\d+M)?[\d.]+S")
_WITH_UNIT = re.compile(r"(.*\d)\s*([A-Za-z]+)\.?")
_LIKE_LENGTHS = re.compile(
    r".*duration.*|(contact)?(length.*|seconds|minutes|hours|secs|mins)|until|ended|(time)?out"
)
_DAY = 86_400
_NEGLIGIBLE = 0.05  # of all the time in contact


def usual_columns(table: Table, taken: list[int]) -> tuple[int | None, int | None]:
    """That of the ends, or else that of the durations, by their names."""
    for pattern in column_names.ENDS, column_names.LENGTHS:
        for k in (k for k in column_guessing.named(table, pattern) if k not in taken):
            holds_words = table[k].glance and not re.search(r"\d", "".join(table[k].glance))
            if not holds_words or numeric_columns.gaps(table[k]).all():
                return (k, None) if pattern is column_names.ENDS else (None, k)
    for k in column_guessing.named(table, column_names.ENDS, column_names.LENGTHS, _LIKE_LENGTHS):
        if k not in taken:
            table.doubt(
                f"the column {table.title(k)!r} is not used. If it holds numbers that say how long "
                f"contacts last, pass duration={table.title(k)!r}; if not, a number"
            )
    return None, None


def in_unit(name: str, length: Any, unit: str | None) -> Any:
    """A timedelta as seconds, and anything else as it is."""
    if not isinstance(length, timedelta | np.timedelta64):
        return length
    _need_seconds(name, unit)
    return pd.Timedelta(length).total_seconds()


def _need_seconds(name: str, unit: str | None) -> None:
    if unit != "seconds":
        problem = f"are in {unit}" if unit else "have no unit"
        raise ValueError(f"the times {problem}, so {name} must be a number")


def from_ends(start: Column, end: Column, clock: Clock) -> Floats:
    starts, ends = clock.moments
    units = [
        None if clock.is_in_seconds else column_names.seconds_in(one.name) for one in (start, end)
    ]
    if units[0] and units[1] and units[0] != units[1]:
        ends = ends * units[1] / units[0]
    return (ends - starts).astype(float)


def from_column(table: Table, start: Column, column: Column, clock: Clock, unit: Any) -> Floats:
    """`unit` is that of the times, if it is known: as the user says, or "seconds" for dates."""
    if column.cells.dtype.kind == "m":
        _need_seconds("duration", unit)
        return numeric_columns.numbers(table, column, "duration")

    lengths, own_unit = _with_units_in_cells(table, column)
    is_by_name = own_unit is None
    own_unit = own_unit or column_names.seconds_in(column.name)
    time_unit = column_names.seconds_in("s" if clock.is_in_seconds else unit or start.name)
    if not time_unit:
        clock_slips.check_unit(table, start, clock.moments[0], lengths, seconds=own_unit == 1)

    if not table.is_file and is_by_name:
        # A Series keeps its name when it is multiplied, so the user may have converted it.
        if own_unit and own_unit != (time_unit or 1) and (time_unit or not unit):
            table.doubt(
                f"duration is named {column.name!r}, but would be taken in the unit of the times. "
                "Convert it to that unit, and pass its to_numpy(); or pass timedeltas"
            )
        return lengths
    if own_unit and time_unit:
        return lengths * own_unit / time_unit
    if clock.is_in_seconds or (own_unit or 1) != 1:
        assumed = "seconds" if clock.is_in_seconds else "the unit of the times"
        table.doubt(
            f"{column.name!r} would be taken to be in {assumed}. Say the units in the header, as "
            "in time_s and duration_min"
        )
    return lengths


def _with_units_in_cells(table: Table, column: Column) -> tuple[Floats, float | None]:
    """Cells such as 0:01:30 and 5 min become seconds, and then the unit is 1; otherwise None."""
    if column.numbers is not None:
        return column.numbers.astype(float), None
    written, codes = column.distinct
    parts = list(map(_number_and_unit, written))
    numbers = numeric_columns.from_texts(table, column, [number for number, _ in parts], "duration")
    if not any(unit for _, unit in parts):
        return numbers, None
    bare = column_names.seconds_in(column.name) or np.nan
    units = np.array([unit or bare for _, unit in parts])[codes]
    cause = "the duration has no unit, and others have one"
    table.refuse_rows(np.isnan(units) & (numbers > 0), cause)
    return numbers * np.nan_to_num(units, nan=1), 1


def _number_and_unit(text: str) -> tuple[str, float | None]:
    if _STOPWATCH.fullmatch(text):
        return str(round(pd.Timedelta(text).total_seconds(), 3)), 1
    cell = _WITH_UNIT.fullmatch(text)
    if cell and numerals.is_number(cell[1]) and (unit := column_names.seconds_in(cell[2].lower())):
        return cell[1], unit
    return text, None


def check_rows(table: Table, lengths: Floats, clock: Clock, has_pair: Truths, way_out: str) -> None:
    """Logs list missed calls and unfinished visits too. Those are dropped, with a word."""
    has_ends = len(clock.moments) > 1
    if has_ends:
        zero, absent = "every start equals its end", "the end is missing"
        negative = "it ends before it begins"
    else:
        zero, absent = "every duration is 0", "the duration is missing"
        negative = "the duration is negative, as for a missed call"
    table.refuse_rows(has_pair & np.isinf(lengths), "the contact has no finite length")
    is_real, is_zero = has_pair & (lengths > 0), has_pair & (lengths == 0)
    if not is_real.any():
        cause = zero if (is_zero == has_pair).all() else "no duration is above 0"
        table.refuse(f"{cause}, so no contact lasts any time. Pass {way_out}")
    if is_real.all():
        return

    # By a coarse clock, a real contact may begin and end at the same time.
    tick = lengths[is_real].min()
    counts_days = clock.is_in_seconds and not np.nanmax(clock.moments[0] % _DAY) and tick >= _DAY
    would_matter = is_zero.sum() * tick > _NEGLIGIBLE * lengths[is_real].sum()
    if counts_days or (has_ends and would_matter):
        cause = "the contact lasts no time by this clock, and would be dropped"
        table.doubt_rows(is_zero, cause, f"Give it a length, or pass {way_out}")

    advice = f"To keep them, correct them, or pass {way_out}"
    table.tell_of_dropping(has_pair & (lengths < 0), negative, advice)
    table.tell_of_dropping(has_pair & np.isnan(lengths), absent, advice)
    table.tell_of_dropping(is_zero, "the contact lasts no time", advice)
