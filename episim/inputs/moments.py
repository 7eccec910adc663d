"""The times and durations of contacts, from what the user gives to numbers on one clock."""

from __future__ import annotations

from datetime import date, timedelta
from numbers import Integral
from typing import Any

import numpy as np

from episim.basics import checks
from episim.basics.lazy import pd
from episim.networks.adjacency import Floats


def as_numbers(times: Any, kept: Any, origin: Any, unit: str | None) -> tuple[Any, Any, str | None]:
    """The `kept` times as numbers, with their origin and unit. Date-times become seconds."""
    array = np.asarray(times)[kept]
    kind = pd.api.types.infer_dtype(array)
    if kind.startswith(("date", "timedelta")):
        if unit not in (None, "seconds"):
            raise ValueError(
                f"date-times and timedeltas become seconds, but unit is {unit!r}. Leave it out, or "
                "pass numbers, such as (times - times.min()) / pd.Timedelta(days=1)."
            )
        unit = "seconds"
        if kind.startswith("date"):
            zone = getattr(next(iter(times)), "tzinfo", None)  # an array may have lost it
            array, origin = _from_dates(array, origin, zone)
        else:
            array = np.array(pd.to_timedelta(array).total_seconds())
            origin = in_unit("origin", origin, unit)
    if array.dtype.kind not in "iuf":
        raise ValueError(
            "times must be a list of finite numbers, date-times or timedeltas. Convert text with "
            "pd.to_datetime or pd.to_numeric."
        )
    if not np.isfinite(array).all():
        row = np.flatnonzero(kept)[np.isfinite(array).argmin()]
        raise ValueError(
            f"times must be a list of finite numbers or date-times, but row {row} (from 0) has "
            "none. Drop such rows."
        )
    return array, origin, unit


def _from_dates(dates: Any, origin: Any, zone: Any) -> tuple[Floats, float | None]:
    """The dates and their origin as seconds since the first. Those since 1970 would lose digits."""
    stamps = pd.to_datetime(dates, utc=True)
    first = stamps.min()
    seconds = np.array((stamps - first).total_seconds())
    if origin is None:
        return seconds, None
    zero = pd.NaT
    if isinstance(origin, str | date | np.datetime64):
        zero = pd.to_datetime(str(origin), format="ISO8601", errors="coerce")
    if pd.isna(zero):
        raise ValueError(f"for date-times, origin must be like '2024-12-31 08:00', not {origin!r}")
    if zero.tzinfo is None:  # midnight is meant to be midnight where the contacts took place
        zero = zero.tz_localize(zone or "UTC")
    return seconds, (zero - first).total_seconds()


def in_unit(name: str, length: Any, unit: str | None) -> Any:
    """Timedeltas as seconds, and anything else as it is."""
    array = np.asarray(length)
    if not (array.size and isinstance(array.flat[0], timedelta | np.timedelta64)):
        return length
    if unit != "seconds":
        problem = f"are in {unit}" if unit else "have no unit"
        raise ValueError(f"the times {problem}, so {name} must be a number")
    return np.array(pd.to_timedelta(array.ravel()).total_seconds()).reshape(array.shape)[()]


def durations(duration: Any, kept: Any, unit: str | None) -> float | Floats:
    """One length for all contacts, or one for each that is `kept`."""
    if np.ndim(duration) == 0:
        return checks.positive("duration", in_unit("duration", duration, unit))
    lengths = in_unit("duration", np.asarray(duration)[kept], unit)
    if lengths.dtype.kind not in "iuf":
        raise ValueError("duration must hold numbers or timedeltas, and have no missing value")
    usable = np.isfinite(lengths) & (lengths >= 0)
    if not usable.all():
        row = np.flatnonzero(kept)[usable.argmin()]
        raise ValueError(
            f"a duration must be a finite number, zero or more, but row {row} (from 0) has "
            f"{lengths[usable.argmin()]}. Drop such rows."
        )
    longest = float(lengths.max())
    if longest == 0:
        raise ValueError(
            "every duration is 0, so no contact could pass anything on. Pass one number as "
            "duration=, to give them all that length."
        )
    return longest if np.ptp(lengths) == 0 else lengths.astype(float)


def since(times: Any, origin: float | None) -> Floats:
    """The time from `origin`. Integers of any width are subtracted exactly, modulo 2**64."""
    wide = times.astype(float if times.dtype.kind == "f" else np.uint64)
    first = times.argmin()
    since_first = (wide - wide[first]).astype(float)
    if origin is None:
        return since_first
    number = checks.finite("origin", origin)
    lead = times[first].item() - (int(origin) if isinstance(origin, Integral) else number)
    if lead < 0:
        raise ValueError(f"origin must not be after the first contact, but is later by {-lead:g}")
    return since_first + lead


def rounding_noise(times: Any, starts: Floats, duration: float | Floats | None) -> float:
    """How far apart rounding may have put two times that are meant to be equal."""
    largest = abs(times).max() if times.dtype.kind == "f" else 0.0
    # Seconds since 1970 with decimals are only good to about a microsecond.
    noise = 4 * float(np.spacing(max(float(largest), starts.max())))
    step = float(np.spacing(largest))
    if times.dtype.kind != "f" or times.itemsize >= 8 or (step <= 1 and not (times % 1).any()):
        return noise
    lengths = np.diff(np.unique(starts)) if duration is None else np.ravel(duration)
    if lengths.any() and 100 * step < lengths[lengths > 0].min():
        return 4 * step
    checks.warn(
        f"times of type {times.dtype} are only good to {step:g} here, which is too coarse for "
        "these contacts. Load them as float64 or as integers."
    )
    return noise


def smallest_gap(times: Floats, noise: float) -> float:
    gaps = np.diff(np.unique(times))
    gaps = gaps[gaps > noise]
    if not len(gaps):
        raise ValueError(
            "all contacts have the same time. If that is right, pass duration= to say how long "
            "they last; a file without times is for read_network."
        )
    gap = float(gaps.min())
    # The shortest decimal within the noise: 0.3 - 0.2 is meant to be 0.1.
    rounded = (float(f"{gap:.{digits}g}") for digits in range(1, 18))
    return next(short for short in rounded if abs(short - gap) <= noise)
