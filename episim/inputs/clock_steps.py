"""The steps of a recording's clock: where it starts, how fine it is, and how often it looks."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from episim.basics import checks
from episim.basics.arrays import Floats
from episim.basics.doubts import doubt

_USUAL_SHARE = 0.3  # of the gaps: then the smallest is a usual one
# A sparse recording has few gaps of one step, but all are whole steps. With a step of 1, as any
# whole numbers have, that says little; so this share of the gaps must still be one step.
_LEAST_SHARE = 0.05
_FAR_COARSER = 5  # times


def since(times: Any, origin: float | None) -> Floats:
    """The time from `origin`. Integers of any width are subtracted exactly, modulo 2**64."""
    wide = times.astype(float if times.dtype.kind == "f" else np.uint64)
    first = times.argmin()
    wide -= wide[first]
    since_first = wide.astype(float, copy=False)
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
    lengths = _gaps(starts, 0) if duration is None else np.ravel(duration)
    if (lengths > 0).any() and 100 * step < lengths[lengths > 0].min():
        return 4 * step
    doubt(
        f"times of type {times.dtype} are only good to {step:g} here, which is too coarse for "
        "these contacts. Load them as float64 or as integers."
    )
    return noise


def _gaps(times: Floats, noise: float) -> Floats:
    gaps = np.diff(times)
    if gaps.min(initial=0) < 0:  # most files are in order already
        gaps = np.diff(np.sort(times))
    return gaps[gaps > noise]


def one_step(times: Floats, noise: float) -> float:
    """The smallest gap between times, which is how long a contact lasts that a sensor saw once."""
    gaps = _gaps(times, noise)
    if not len(gaps):
        raise ValueError(
            "all contacts have the same time. If that is right, pass duration= to say how long "
            "they last; a file without times is for read_network."
        )
    smallest = float(gaps.min())
    # The shortest decimal within the noise: 0.3 - 0.2 is meant to be 0.1.
    rounded = (float(f"{smallest:.{digits}g}") for digits in range(1, 18))
    step = next(short for short in rounded if abs(short - smallest) <= noise)
    if not _is_usual(gaps / step, step):
        doubt(
            f"each contact would last {step:g}, the smallest gap between times; but that is not a "
            f"usual one, and the median gap is {np.median(gaps):g}. Say how long contacts last "
            "with duration=."
        )
    return step


def _is_usual(in_steps: Floats, step: float) -> bool:
    """`in_steps` are the gaps, in times the smallest.

    1 1 2 1 40       usual: a sensor that mostly sees somebody
    7 1 23 4 15      usual, though rare: all are whole steps
    60 60 1 59 60    not: one stray row among hourly ones
    1 17.6 5.9 32.7  not: there is no step at all
    """
    whole = np.rint(in_steps)
    is_whole = abs(in_steps - whole) < 0.01
    share = np.mean(is_whole & (whole == 1))
    if share >= 0.5:
        return True

    # A stray row makes a small gap, where the others keep to a coarser grid.
    sizes, counts = np.unique(whole, return_counts=True)
    commonest, count = sizes[counts.argmax()], counts.max()
    by_chance = 1 / commonest  # the share of the gaps that would lie on that grid anyway
    keep_to_it = np.mean(whole % commonest == 0) > (1 + by_chance) / 2
    if keep_to_it and count >= (2 if commonest > _FAR_COARSER else 3):
        return False
    return bool(share >= _USUAL_SHARE or (is_whole.all() and (step != 1 or share >= _LEAST_SHARE)))
