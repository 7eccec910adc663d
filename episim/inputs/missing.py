"""What stands in data for a missing value, and would be taken for a name.

All whose partner has such a code would be linked through it. But a code may also be someone's real
name, so it is never changed, and the user is warned.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from episim.basics import checks
from episim.basics.lazy import pd

# What databases, spreadsheets and pandas write for a missing value, and nobody is called.
NO_NAME = re.compile(r"\\N|NULL|[(<\[](?i:null|na|none)[)>\]]|(?i:#?n/a)|NaN|\?|\s*")
# These too mean that where numbers are expected; among names, NA may be Namibia and Nan a person.
NO_NUMBER = re.compile(
    rf"{NO_NAME.pattern}|#?na|n\.a\.|na[nt]|-?inf|null|none|nil|missing|unknown|-+|[.–—]",
    re.IGNORECASE,
)
_NEGATIVE_CODE = re.compile(r"-([12]|9+)(\.0)?")


def is_nan(values: Sequence[Hashable]) -> NDArray[np.bool_]:
    """Arrow's and pandas' masked floats hold NaN as a value like any other, apart from their NA."""
    return pd.isna(np.fromiter(values, object, len(values)))


def is_masked(column: Any) -> Any:
    """Which entries a NumPy masked array hides, and `np.asarray` would bring back."""
    return np.ma.getmaskarray(column) if np.ma.isMaskedArray(column) else False


def codes_for_nobody(texts: Collection[str]) -> list[str]:
    """Those of a file's labels that may stand for nobody. Among counting numbers, -1 and NA do."""
    odd = [text for text in texts if not text.isdecimal()]
    numbered = len(odd) < len(texts)
    if numbered and all(NO_NUMBER.fullmatch(t) or _NEGATIVE_CODE.fullmatch(t) for t in odd):
        return sorted(odd)
    return sorted(filter(NO_NAME.fullmatch, odd))


def check_nodes(labels: Sequence[Hashable], people: Collection[Hashable] = ()) -> None:
    """Warn of text such as NULL in a column of nodes, unless it is among the `people`."""
    for label in labels:
        if isinstance(label, str) and NO_NAME.fullmatch(label) and label not in people:
            checks.warn(
                f"the label {label!r} may stand for nobody, but as a node it passes infection on. "
                "Drop those rows; or, if it is a person, rename it."
            )
            return
