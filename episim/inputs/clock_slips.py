"""Times that are not what they seem, or do not say all that puts them in order."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from episim.basics.arrays import Floats
from episim.basics.lazy import pd
from episim.inputs import column_guessing, column_names, numerals
from episim.inputs.table import Column, Table

_HALF_A_DAY = 43_200  # seconds
_LONG_WAY_BACK = 28_800  # seconds, as from 23:50 to 07:00, or from 12:59 to 1:00
_HOURS_AND_MINUTES = re.compile(r"([01]?\d|2[0-3])[0-5]\d([0-5]\d)?")
_MANY_MINUTES = 20  # different ones. A plain count would by then have had one of 60 or more
_SHORT_DATE = re.compile(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PERIODS = re.compile(
    r"(study|contact|obs(ervation)?|recording|week)?(day|date|week|month)(n[or]|num(ber)?|id|index)?"
)
_SHORTEST_MONTH = 28  # days
_SPREADSHEET_DAYS = 25_569, 73_051  # 1970 and 2100, in a cell that has lost its date format
_NO_SECONDS = 1e11  # since 1970, so many would be after the year 5000


def check_plain_numbers(table: Table, column: Column) -> None:
    """As numbers, 0959 and 1000 are 41 apart, and 240131 and 240201 are 70."""
    texts = set(column.glance)
    hundreds, ends = {text[:-2] for text in texts}, {text[-2:] for text in texts}
    if len(hundreds) < 2:
        return
    if all(map(_HOURS_AND_MINUTES.fullmatch, texts)):
        is_padded = any(text[0] == "0" for text in texts)
        turns_the_hour = any(text[-2:] == "59" and str(int(text) + 41) in texts for text in texts)
        if is_padded or turns_the_hour or len(ends) >= _MANY_MINUTES:
            table.doubt(
                f"times such as {min(texts)} look like times of day, but would be read as plain "
                "numbers. Write them as 09:59"
            )
    if "date" in column_names.plain(column.name) and all(map(_SHORT_DATE.fullmatch, texts)):
        table.doubt(
            f"times such as {min(texts)} look like dates, but would be read as plain numbers. "
            "Write them as 2024-12-31"
        )


def check_times_of_day(table: Table, moments: list[Floats]) -> None:
    first_row = [str(cell).strip() for cell in table.frame.iloc[0]]
    for k, cell in enumerate(first_row):
        is_date = numerals.DATE.fullmatch(cell) and ":" not in cell
        if is_date and table[k].cells.nunique() > 1:
            table.doubt(
                f"the date, in {table.title(k)!r}, and the time of day stand in two columns. Join "
                "them into one"
            )

    # Rows that are out of order step back too, but by all amounts, and leave no long gap.
    starts = moments[0]
    steps = np.diff(starts, prepend=starts[0])
    is_back = steps < 0
    if is_back.any():
        are_all_long = steps[is_back].max() < -_LONG_WAY_BACK
        if are_all_long or np.diff(np.unique(starts)).max() > _HALF_A_DAY:
            cause = "the times seem to run past midnight or noon, but would begin anew"
            table.doubt_rows(is_back, cause, "Add the dates, count to 24, or sort the rows")
    for ends in moments[1:]:
        cause = "the contact seems to run past midnight, but would end before it begins"
        table.doubt_rows(ends < starts, cause, "Add the dates")


def check_no_unused_day(table: Table, taken: Collection[int], starts: Floats, daily: bool) -> None:
    """Times that begin anew on each day would lay all the days on top of each other."""
    for k in (k for k in column_guessing.named(table, _PERIODS) if k not in taken):
        if table[k].cells.nunique() > 1 and (daily or _are_mingled(table[k], starts)):
            table.doubt(
                f"the column {table.title(k)!r} is not used, and the times begin anew with it. So "
                "all its values would fall together. Join the two into one column of times"
            )


def _are_mingled(days: Column, starts: Floats) -> bool:
    """Whether the times of one day reach into those of another, or come before them."""
    is_weekday = "weekday" in column_names.plain(days.name) or not re.search(
        r"\d", "".join(days.glance)
    )
    if is_weekday and np.nanmax(starts) - np.nanmin(starts) > 2 * _HALF_A_DAY:
        return False  # those do come back, after a week
    spans = pd.Series(starts).groupby(days.cells.to_numpy()).agg(["min", "max"])
    is_counted = days.numbers is not None and not re.search(
        "week|month", column_names.plain(days.name)
    )
    # Counted days must come in their own order, unless they may be those of two months.
    if not (is_counted and spans.index[-1] < _SHORTEST_MONTH):
        spans = spans.sort_values("min")
    firsts, lasts = spans.to_numpy().T
    return bool((firsts[1:] <= lasts[:-1]).any())


def check_unit(
    table: Table, column: Column, starts: Floats, lengths: Floats, seconds: bool
) -> None:
    """For times that are plain numbers. `seconds` says whether the `lengths` are known to be."""
    name = column.name if table.header else "time"
    if seconds and np.nanmin(starts) > _NO_SECONDS:
        table.doubt(
            f"the durations are in seconds, but the unit of {name!r} cannot be: "
            f"{np.nanmin(starts):.0f} looks like milliseconds or less since 1970. For "
            "milliseconds, name the column time_ms"
        )
    earliest, latest = _SPREADSHEET_DAYS
    if not earliest < starts[0] < latest:
        return
    # If days are taken for seconds, single contacts seem to outlast the whole recording.
    span = np.nanmax(starts) - np.nanmin(starts)
    has_fractions = np.nanmax(starts % 1) > 0
    is_named_date = "date" in column_names.plain(name)
    if (has_fractions and np.nanmax(lengths) > max(span, 1)) or (is_named_date and seconds):
        table.doubt(
            f"times such as {starts[0]:.3f} look like a spreadsheet's count of days, but would be "
            "read in the unit of the durations. Save them as dates, or name the two columns "
            "time_days and duration_s"
        )
