"""When the contacts in a table begin, and how long they last."""

from __future__ import annotations

import re
import warnings
from datetime import date, time
from typing import Any, NamedTuple

import numpy as np

from episim.basics import checks
from episim.basics.lazy import pd
from episim.inputs import columns, layout, numerals, values
from episim.inputs.table import TextTable
from episim.networks.adjacency import Floats

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_TWELVE_HOURS = re.compile(r"(?<![\d:])(\d\d?)(:[\d:.]+)\s*([ap])\.?m\b\.?", re.IGNORECASE)
_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){1,2})?"
)
_STOPWATCH = re.compile(r"\d+:\d\d:\d\d(\.\d+)?")
_LIKE_LENGTHS = re.compile(".*duration.*|length|seconds|minutes")
_SPREADSHEET_DAYS = 25_569, 73_051  # 1970 and 2100, in a cell that has lost its date format
_SECONDS = {
    "s|secs?|seconds?": 1,
    "ms": 0.001,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "days?": 86_400,
}


class Clock(NamedTuple):
    """Arguments for a `ContactSequence`."""

    times: Floats
    duration: Any
    unit: str | None
    origin: Any
    rows: Any  # which of the table's rows they are of


def read(table: TextTable, found: list[int], duration: Any, origin: Any) -> Clock:
    """`found` are the columns of the start, the two nodes and perhaps the end."""
    start, ends, lengths = found[0], found[3:], []
    if ends and duration is not None:
        raise ValueError("give the end in columns, or duration, but not both")
    if "dynamic" in table.declared:
        table.refuse("its rows add and remove edges. Write a start and an end for each contact")
    if isinstance(duration, str):
        lengths = [columns.find(table, duration, "duration")]
    elif duration is None and not ends:
        ends, lengths = (_usable(table, found, names) for names in (columns.ENDS, columns.LENGTHS))
        unused = [k for k in columns.named(table, _LIKE_LENGTHS) if k not in found]
        if unused and not columns.named(table, columns.ENDS, columns.LENGTHS):
            name = table.header[unused[0]]
            advice = f"If it says how long contacts last, pass duration={name!r}; if not, a number."
            checks.warn(f"the column {name!r} is not used. {advice}")
    if set(lengths) & set(columns.named(table, columns.ENDS)):
        ends = lengths
    (starts, *stops), unit, origin = _times(table, [start, *ends], origin)
    if not (stops or lengths):
        return Clock(starts, duration, unit, origin, slice(None))
    duration = stops[0] - starts if stops else _lengths(table, lengths[0], start, starts, unit)
    way_out = "duration= to give all contacts one length"
    if unit:
        way_out += ", such as duration=86400 for a day"
    if found[3:]:
        way_out += ", and leave the end out of columns="
    rows = _rows_with_a_length(table, duration, bool(stops), way_out)
    return Clock(starts[rows], duration[rows], unit, origin, rows)


def _rows_with_a_length(table: TextTable, lengths: Floats, from_ends: bool, way_out: str) -> Any:
    """Logs list missed calls and unfinished visits too, with a length of -1 or none at all."""
    if from_ends:
        zero = "every start equals its end"
        negative = "the duration is negative: it ends before it begins (past midnight, add dates)"
        absent = "the end is missing"
    else:
        zero = "every duration is 0"
        negative = "the duration is negative, as for a missed call"
        absent = "the duration is missing, or not written like the others"
    if not (lengths > 0).any():
        cause = zero if (lengths == 0).all() else "no duration is above 0"
        table.refuse(f"{cause}, so no contact lasts any time. Pass {way_out}")
    advice = f"To keep them, correct them, or pass {way_out}"
    table.warn_of_dropping(lengths < 0, negative, advice)
    table.warn_of_dropping(np.isnan(lengths), absent, advice)
    return lengths >= 0


def _usable(table: TextTable, taken: list[int], names: re.Pattern[str]) -> list[int]:
    """The first free column with one of these names, unless it holds words such as "brief"."""
    found = [k for k in columns.named(table, names) if k not in taken][:1]
    is_text = found and table.plain_numbers(found[0]) is None
    if is_text and not any(map(layout.is_value, table.distinct(found[0]))):
        problem = f"the column {table.header[found[0]]!r} is not used, as it holds no numbers"
        checks.warn(f"{problem}. Pass duration= to say how long contacts last.")
        return []
    return found


def _unit(table: TextTable, k: int) -> float | None:
    """The seconds in the unit that a column's name ends in."""
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+", table.header[k]) if table.header else []
    last = "".join(words[-1:]).lower()
    return next((size for name, size in _SECONDS.items() if re.fullmatch(name, last)), None)


def _lengths(table: TextTable, k: int, start: int, starts: Floats, unit: str | None) -> Floats:
    """A column of durations in the unit of the times, with NaN where one is missing."""
    gaps = values.gaps(table, k)
    if table.plain_numbers(k) is None and any(map(_STOPWATCH.fullmatch, table.column(k)[0])):
        texts, codes = table.column(k)
        lengths = np.array(pd.to_timedelta(texts, errors="coerce").total_seconds())[codes]
        table.check(np.isnan(lengths) & ~gaps, "the duration is not written like 0:01:30")
        lengths[numerals.parse(texts)[codes] > 0] = np.nan  # pandas took a bare 45 for nanoseconds
        duration_unit: float | None = 1
    else:
        lengths, duration_unit = values.numbers(table, k, "duration", gaps), _unit(table, k)
    time_unit = 1 if unit else _unit(table, start)
    if duration_unit and time_unit:
        return lengths * duration_unit / time_unit
    if unit or (duration_unit or time_unit or 1) != 1:
        checks.warn(
            f"{table.name}: took {table.header[k]!r} to be in {unit or 'the unit of the times'}. "
            "Say the units in the header, as in time_s and duration_min."
        )
    elif duration_unit and _may_count_days(starts, lengths):
        checks.warn(
            f"{table.name}: times such as {starts[0]:.3f} look like a spreadsheet's count of days, "
            f"but are read in seconds, like {table.header[k] if table.header else k!r}. Save them "
            "as dates, or name their column time_days."
        )
    return lengths


def _may_count_days(starts: Floats, lengths: Floats) -> bool:
    """If days are taken for seconds, single contacts seem to outlast the whole recording."""
    earliest, latest = _SPREADSHEET_DAYS
    like_dates = earliest < starts.min() and starts.max() < latest and (starts % 1).any()
    return bool(like_dates and (lengths > np.ptp(starts)).any())


def _times(table: TextTable, ks: list[int], origin: Any) -> tuple[list[Floats], str | None, Any]:
    """Some columns of times on one clock, its unit if they are date-times, and the origin on it."""
    gaps = np.zeros((len(ks), table.n_rows), bool)  # only an end may be missing, and becomes NaN
    if len(ks) > 1:
        gaps[1] = values.gaps(table, ks[1])
    if not _begins_with_a_date(table, ks[0]):
        _check_compact_dates(table, ks)
        numbers = [
            values.numbers(table, k, "time", missing) for k, missing in zip(ks, gaps, strict=True)
        ]
        return numbers, None, origin
    written, codes = table.column(ks[0])
    first = written[codes[0]]
    texts = [_in_24_hours(text) for k in ks for text in table.column(k)[0]]
    rows = np.array([table.column(k)[1] for k in ks])
    rows[1:] += len(written)
    rows = np.where(gaps, rows[0], rows)  # so that a gap does not count against any format
    if daily := bool(_TIME_OF_DAY.fullmatch(texts[codes[0]])):
        first_row = [cells[at[0]] for cells, at in map(table.column, range(table.width))]
        if any(layout.DATE.fullmatch(cell) and ":" not in cell for cell in first_row):
            table.refuse("the date and the time of day stand in two columns; join them into one")
        readings = [_since_midnight(texts)]
    else:
        forms = _formats(texts[codes[0]])
        readings = [pd.to_datetime(texts, format=f, utc=True, errors="coerce") for f in forms]
    zero = None if origin is None else _origin(origin, daily)
    seconds = [
        np.array((r - (r.min() if zero is None else zero)) / pd.Timedelta(seconds=1))[rows]
        for r in readings
    ]
    best, *others = sorted(seconds, key=lambda reading: np.isnan(reading).sum())
    example = "2024-12-31 23:59:00" if np.isnan(best[0, 0]) else first
    table.check(np.isnan(best).any(axis=0), f"the time is not written like {example!r}")
    if any(not np.isnan(other).any() and not np.array_equal(other, best) for other in others):
        table.refuse("cannot tell whether day or month comes first. Write dates as 2024-12-31")
    if daily:
        _check_midnight(table, best[0])
    return list(np.where(gaps, np.nan, best)), "seconds", None if origin is None else 0


def _begins_with_a_date(table: TextTable, k: int) -> bool:
    if table.plain_numbers(k) is not None:
        return False
    texts, codes = table.column(k)
    first = texts[codes[0]]
    return not numerals.is_number(first) and bool(re.search(r"\d.*[-/.: ].*\d", first))


def _in_24_hours(text: str) -> str:
    return _TWELVE_HOURS.sub(lambda m: f"{int(m[1]) % 12 + 12 * (m[3] in 'pP'):02}{m[2]}", text)


def _since_midnight(texts: list[str]) -> Any:
    return pd.to_timedelta([t + ":00" * (t.count(":") == 1) for t in texts], errors="coerce")


def _origin(origin: Any, daily: bool) -> Any:
    text, zero = str(origin), pd.NaT
    if daily and isinstance(origin, str | time) and _TIME_OF_DAY.fullmatch(text):
        zero = _since_midnight([text])[0]
    elif not daily and isinstance(origin, str | date | np.datetime64):
        zero = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if pd.isna(zero):
        like = "08:00" if daily else "2024-12-31 08:00"
        raise ValueError(f"for these times, origin must be like {like!r}, not {origin!r}")
    return zero


def _formats(example: str) -> list[str]:
    if re.match(r"\d{4}-", example):
        return ["ISO8601"]
    with warnings.catch_warnings(action="ignore"):  # pandas warns if the example overrules dayfirst
        guesses = {pd.tseries.api.guess_datetime_format(example, day) for day in (False, True)}
    return sorted(form for form in guesses if form and not re.match("%Y.%d", form)) or ["ISO8601"]


def _check_compact_dates(table: TextTable, ks: list[int]) -> None:
    """As numbers, 20240131 and 20240201 are 70 apart. Within one month they count days rightly."""
    for numbers in map(table.plain_numbers, ks):
        if numbers is not None and not _COMPACT_DATE.fullmatch(str(numbers[0])):
            return
    texts = [text for k in ks for text in table.distinct(k)]
    if (
        texts
        and all(map(_COMPACT_DATE.fullmatch, texts))
        and len({text[:-2] for text in texts}) > 1
    ):
        problem = f"times such as {texts[0]} look like dates, but are read as plain numbers"
        checks.warn(f"{table.name}: {problem}. Write dates as 2024-12-31.")


def _check_midnight(table: TextTable, seconds: Floats) -> None:
    """Rows that are out of order step back too, but by all amounts, and leave no long gap."""
    steps, half_day = np.diff(seconds), 43_200
    back = steps[steps < 0]
    if len(back) and (back.max() < -half_day or np.diff(np.unique(seconds)).max() > half_day):
        problem = "the times seem to run past midnight, but are read as times of one day"
        checks.warn(f"{table.name}: {problem}. Add the dates, or sort the rows.")
