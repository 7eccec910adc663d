"""A notebook refuses a parameter that cannot be meant, before it computes anything with it."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from episim.basics import checks


def check_ranges(
    parameters: Mapping[str, Any],
    *,
    shares: str = "",
    positive: str = "",
    zero_or_more: str = "",
    counts: str = "",
) -> None:
    """Each keyword names some `parameters`, with spaces between. A count is whole, and at least 1.

    Each entry of a list or a dict is checked. None passes, since it leaves a size open.

    >>> check_ranges({"coverage": [0.2, 40]}, shares="coverage")
    Traceback (most recent call last):
    ValueError: coverage must be a fraction between 0 and 1, not 40
    """
    kinds: list[tuple[str, Callable[[str, Any], object]]] = [
        (shares, checks.fraction),
        (positive, checks.positive),
        (zero_or_more, checks.non_negative),
        (counts, partial(checks.whole, least=1)),
    ]
    for names, check in kinds:
        for name in names.split():
            for entry in _entries(parameters[name]):
                check(name, entry)


def _entries(value: Any) -> Iterator[Any]:
    if np.iterable(value) and not isinstance(value, str):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _entries(part)
    elif value is not None:
        yield value
