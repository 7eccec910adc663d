"""Numbers as spreadsheets write them around the world: 1200.5, 1 200,5, 1.200,5 or 1,200.5."""

import re
from collections.abc import Collection

import numpy as np

from episim.basics.arrays import Floats

EXACT = 2**53  # from here on, a float may be another integer than was meant
PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
DATE = re.compile(  # or a time of day
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?, \d{4})"
    r"([ T].*)?|\d\d?:\d\d.*"
)
# What can only stand between thousands: spaces of several widths, and the Swiss apostrophe.
_GAP = re.compile("[ \u00a0\u2007\u2009\u202f'\u2019]")


def _in_thousands(mark: str, decimal: str) -> re.Pattern[str]:
    return re.compile(rf"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+({decimal}\d+)?")


_BY_GAPS = _in_thousands(_GAP.pattern, "[.,]")
_BY_MARK = {",": _in_thousands(",", r"\."), ".": _in_thousands(r"\.", ",")}
_ANY_FORM = re.compile("|".join(form.pattern for form in (PLAIN, _BY_GAPS, *_BY_MARK.values())))


def is_number(text: str) -> bool:
    return bool(_ANY_FORM.fullmatch(text))


def is_value(text: str) -> bool:
    """A number or a date, as no column is named."""
    return bool(is_number(text) or DATE.fullmatch(text))


def without_thousands(texts: Collection[str]) -> list[str]:
    """The cells of one column or matrix, less the separators that surely mark thousands.

    A point or comma does so if one cell proves it, as 1.200,5 and 1.200.000 do, and none disagrees.
    """
    if all(PLAIN.fullmatch(text) for text in texts if text):
        return list(texts)
    texts = [_GAP.sub("", text) if _BY_GAPS.fullmatch(text) else text for text in texts]
    for mark, form in _BY_MARK.items():
        marked = [text for text in texts if mark in text and is_number(text)]
        proven = not all(map(PLAIN.fullmatch, marked))
        if proven and all(map(form.fullmatch, marked)):
            return [text.replace(mark, "") if is_number(text) else text for text in texts]
    return texts


def doubtful(texts: Collection[str], delimiter: str) -> list[str]:
    """The cells such as 1,200, whose mark is read as a decimal one but may be for thousands."""
    # Spreadsheets separate fields by semicolons in just the countries that have a decimal comma.
    mark = "." if delimiter == ";" else ","
    marked = [text for text in texts if mark in text]
    return marked if all(map(_BY_MARK[mark].fullmatch, marked)) else []


def parse(texts: Collection[str]) -> Floats:
    """After `without_thousands`. What is no number becomes NaN."""
    return np.array([float(t.replace(",", ".")) if PLAIN.fullmatch(t) else np.nan for t in texts])
