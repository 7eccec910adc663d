"""A column as numbers, however they are written. A bad cell is named by its row."""

from __future__ import annotations

from typing import Any

import numpy as np

from episim.basics.arrays import Floats, Truths
from episim.inputs import missing_codes, numerals
from episim.inputs.table import Column, Table

_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def gaps(column: Column) -> Truths:
    """The rows in which a column of numbers or dates is empty, or says NA or the like."""
    if column.numbers is not None:
        return np.isnan(column.numbers)
    if column.cells.dtype.kind in "mM":
        return column.cells.isna().to_numpy()
    texts, codes = column.distinct
    return np.array([text.casefold() in missing_codes.NO_NUMBER for text in texts], bool)[codes]


def numbers(table: Table, column: Column, what: str) -> Any:
    """With NaN in its `gaps`. Integers keep their type, and so all their digits."""
    if column.numbers is not None:
        return column.numbers
    if column.cells.dtype.kind == "m":
        return column.cells.dt.total_seconds().to_numpy(float)
    return from_texts(table, column, column.distinct.texts, what)


def from_texts(table: Table, column: Column, written: Any, what: str) -> Floats:
    """`written` has a numeral for each of the column's distinct cells."""
    codes = column.distinct.codes
    texts = numerals.without_thousands(written)
    if any("," in text for text in texts):
        has_point = np.array(["." in text and numerals.is_number(text) for text in texts])
        cause = f"the {what} has a point, and others a comma"
        table.refuse_rows(has_point[codes], cause, "Write them all in one way")
    if doubtful := set(numerals.doubtful(texts, table.delimiter)):
        table.doubt_rows(
            np.array([text in doubtful for text in texts])[codes],
            f"the mark in the {what} could be for decimals or thousands",
            "If it marks thousands, save the file without such separators",
        )
    parsed = numerals.parse(texts)[codes]
    if not (is_number := np.isfinite(parsed)).all():
        cause = f"the {what} is a spreadsheet's error"
        is_error = column.matches(missing_codes.ERROR_CELL)
        table.doubt_rows(is_error, cause, missing_codes.ERROR_ADVICE)
        table.refuse_rows(~(is_number | gaps(column)), f"the {what} is not a number")
    return parsed


def weights(table: Table, k: int, is_needed: Truths) -> Floats:
    """Numbers; or 1 and 0 for a column that says only whether there is a tie."""
    column = table[k]
    if column.numbers is None and _TRUTHS.keys() & map(str.casefold, column.glance[:1]):
        texts, codes = column.distinct
        found = np.array([_TRUTHS.get(text.casefold(), np.nan) for text in texts])[codes]
    else:
        found = numbers(table, column, "weight").astype(float, copy=False)
    table.refuse_rows(is_needed & ~np.isfinite(found), "the weight is missing, or not a number")
    table.refuse_rows(is_needed & (found < 0), "the weight is negative")
    return found
