"""Codes that stand for nobody. As a node, one would link all whose partner is unknown."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

# All in lower case. What programs write for a missing value, and people for an unknown one:
_USUAL = frozenset(
    {
        *("", "\\n", "null", "na", "n/a", "#n/a", "#na", "n.a.", "nan", "none"),
        *("(null)", "<null>", "[null]", "<na>", "(na)", "[na]", "(none)", "<none>", "[none]"),
        *("missing", "unknown", "?", ".", "-", "--", "---", "–", "\N{EM DASH}"),
    }
)
NO_NUMBER = _USUAL | {"nil", "nat", "inf", "-inf"}  # these too, where numbers are expected
_NAMES = "Na", "Nan"  # of people, when written like this

# What a spreadsheet shows in place of a value. The last is our mark for a formula without one.
ERROR_CELL = re.compile(r"#(NAME\?|(NULL|DIV/0|VALUE|REF|NUM|SPILL|CALC|UNSAVED)!)")
UNSAVED = "#UNSAVED!"
ERROR_ADVICE = (
    f"Mend the cell. {UNSAVED} is a formula without a saved value: open the workbook in a "
    "spreadsheet program, and save it again"
)

_NUMBER = re.compile(r"-?\d+(\.0+)?")
_NEGATIVE = re.compile(r"-[1-9]\d*(\.0+)?")
USUAL_NEGATIVE = re.compile(r"-([12]|9+)")
MOST_CODES = 3  # different negative numbers. More are a range of labels
_LIKE_OTHERS = 0.25  # the share of the labels that a code must be like, to be perhaps one of them
_GLANCE = 1000  # labels


def usual_codes(texts: Sequence[str]) -> set[str]:
    """Those of these labels that mean nobody, unless the user says otherwise."""
    found = {text for text in texts if text.lower() in NO_NUMBER}
    others = [text for text in texts[:_GLANCE] if text not in found]
    if others and all(map(_NUMBER.fullmatch, others)):
        return found
    return {text for text in found if text.lower() in _USUAL and text not in _NAMES}


def like_labels(codes: Collection[str], texts: Sequence[str]) -> list[str]:
    """The codes that are written like the other labels, as NA is among countries."""
    shapes = Counter(_shape(text) for text in texts[:_GLANCE] if text not in codes)
    enough = max(_LIKE_OTHERS * shapes.total(), 1)
    return sorted(code for code in codes if _shape(code) and shapes[_shape(code)] >= enough)


def _shape(text: str) -> str:
    """Capitals by their number, and other words by their case. It is empty for what is no word."""
    if not text.isalpha():
        return ""
    if text.isupper():
        return "A" * len(text)
    return "a" if text.islower() else "Aa" * text.istitle()


def lone_negatives(texts: Sequence[str]) -> dict[int, list[int]]:
    """The few negative numbers among other labels, each with the places of its spellings."""
    places: dict[int, list[int]] = {}
    for k, text in enumerate(texts):
        if text[:1] == "-" and _NEGATIVE.fullmatch(text):
            places.setdefault(int(text.partition(".")[0]), []).append(k)
    return places if len(places) <= MOST_CODES else {}
