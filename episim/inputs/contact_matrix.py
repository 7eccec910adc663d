"""From a user's table of contacts between groups to the weights of edges."""

from __future__ import annotations

import re
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np

from episim.basics.arrays import Floats, Ints
from episim.basics.doubts import doubt
from episim.basics.lazy import pd
from episim.inputs import numerals, other_libraries

# A matrix is suspect if its imbalance is so many times that of its transpose,
_CLEARLY_WORSE = 2
_ROUNDING = 0.02  # and more than a table with two digits would have anyway
_NAMING = "mixing.set_axis(groups).set_axis(groups, axis=1)"


def weights(frame: Any, names: list[Hashable], sizes: Ints) -> Floats:
    """By the source's group and the target's. `sizes` are those of the groups with these names."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            "mixing must be a pandas DataFrame that names the groups of its rows and columns, as "
            "pd.DataFrame(matrix, index=bands, columns=bands) does; "
            f"not {other_libraries.type_name(frame)}"
        )
    if not names:
        raise ValueError("mixing is given, but membership puts no node into any group")
    _check_has_header(frame, names)
    rows = _places(names, frame.index, "row")
    columns = _places(names, frame.columns, "column")
    contacts = _numbers(frame.iloc[rows, columns], names)
    _check_not_transposed(contacts, sizes)

    # A member of a shares its contacts with b among all in b, apart from itself.
    partners = sizes - np.eye(len(sizes))
    by_target = np.divide(contacts, partners, out=np.zeros_like(contacts), where=partners > 0)
    return np.ascontiguousarray(by_target.T)


def _check_has_header(frame: pd.DataFrame, names: list[Hashable]) -> None:
    """pandas takes a file's first row for its header, even if that is numbers like the others."""
    is_a_row_short = frame.shape[1] == len(frame) + 1 or numerals.is_number(str(frame.index.name))
    # It tells equal cells of a header apart, as 0.5 and 0.5.1.
    are_numbers = all(isinstance(cell, str) and re.match(r"\d*\.?\d", cell) for cell in frame)
    if is_a_row_short and are_numbers and not set(map(str, names)) <= set(frame):
        raise ValueError(
            f"mixing has its first row, {', '.join(frame.columns[:3])}, for a header. Read the "
            f"file with header=None and no index_col, and then name the groups: {_NAMING}."
        )


def _places(names: list[Hashable], axis: pd.Index, side: str) -> list[int]:
    """By equality alone. pandas would also find the age 7 in the interval from 5 to 10."""
    known = axis.tolist()
    places = {name: place for place, name in enumerate(known)}
    repeated = set(axis[axis.duplicated()].tolist())
    for name in names:
        if name in repeated:
            raise ValueError(f"mixing has more than one {side} for the group {name!r}")
        if name not in places:
            raise ValueError(f"mixing has no {side} for the group {name!r}. {_hint(name, known)}")
    return [places[name] for name in names]


def _hint(name: Hashable, known: list[Hashable]) -> str:
    for twin in known:
        if str(twin) == str(name):  # read_csv leaves a header as text, and the first column not
            kinds = f"{type(twin).__name__}, not {type(name).__name__}"
            return f"It has {twin!r} ({kinds}); name the groups alike in both."
    if known == list(range(len(known))):
        return (
            "It only numbers them. If its file names the rows, read that with index_col=0; if "
            f"not, name the groups: {_NAMING}."
        )
    return f"Those that it has begin {', '.join(map(repr, known[:3]))}."


def _numbers(frame: pd.DataFrame, names: list[Hashable]) -> Floats:
    cells = frame.to_numpy()
    if cells.dtype.kind in "biuf":
        numbers = cells.astype(float)
    else:
        as_number = np.vectorize(lambda cell: cell if isinstance(cell, Real) else np.nan, [float])
        numbers = as_number(cells.astype(object))

    is_bad = ~(np.isfinite(numbers) & (numbers >= 0))
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        cell = cells.item(row, column)
        raise ValueError(
            f"mixing.loc[{names[row]!r}, {names[column]!r}] is "
            f"{'missing' if pd.isna(cell) is True else repr(cell)}, but must be a finite number of "
            "contacts, zero or more. Write 0 for groups that never meet."
        )
    return numbers


def _check_not_transposed(contacts: Floats, sizes: Ints) -> None:
    as_given = _imbalance(contacts, sizes)
    transposed = _imbalance(contacts.T, sizes)
    if as_given > max(_CLEARLY_WORSE * transposed, _ROUNDING):
        doubt(
            "mixing may be transposed. Two groups should report the same total of contacts with "
            f"each other, and here they are off by {as_given:.0%}, but in mixing.T by "
            f"{transposed:.0%}. A row is the people who were asked, and a column whom they met."
        )


def _imbalance(contacts: Floats, sizes: Ints) -> float:
    """The share of the contacts between groups that the other side does not report."""
    totals = sizes[:, None] * contacts
    np.fill_diagonal(totals, 0)
    return float(abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.any() else 0.0
