"""What the user has said about the data, checked once for every way in."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Set
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from episim.basics import checks
from episim.basics.lazy import pd
from episim.inputs import other_libraries

Missing: TypeAlias = str | float | Iterable[str | float] | None
EDGE_COLUMNS = {2: "(source, target)"}
CONTACT_COLUMNS = {3: "(time, source, target)", 4: "(start, source, target, end)"}


class Wishes(NamedTuple):
    columns: tuple[Hashable, ...] | None
    directed: bool | None
    nodes: list[Hashable]
    missing: frozenset[str] | None  # the codes for nobody, as text; None for the usual ones

    @classmethod
    def checked(
        cls, forms: dict[int, str], columns: Any, directed: Any, nodes: Any, missing: Missing
    ) -> Wishes:
        """`forms` are those that `columns` may have, by their length."""
        if not (directed is None or checks.is_truth(directed)):
            raise TypeError(f"directed must be True, False or None, not {directed!r}")
        is_directed = None if directed is None else bool(directed)
        return cls(_columns(columns, forms), is_directed, _nodes(nodes), _codes(missing))

    @property
    def are_none(self) -> bool:
        return self.columns is None and self.directed is None and not (self.nodes or self.missing)

    @property
    def has_no_codes(self) -> bool:
        """Whether the user has said so, with missing=[]."""
        return self.missing == frozenset()

    def names(self, *others: object) -> list[str]:
        """The columns that were asked for by name, among them these others."""
        return [name for name in (*(self.columns or ()), *others) if isinstance(name, str)]

    def refuse_columns(self, what: str) -> None:
        if self.columns is not None:
            raise ValueError(f"{what} is not a table, so columns={self.columns!r} does not apply")


def _columns(columns: Any, forms: dict[int, str]) -> tuple[Hashable, ...] | None:
    if columns is None:
        return None
    if isinstance(columns, str) or not isinstance(columns, Collection) or len(columns) not in forms:
        raise ValueError(
            f"columns must be {' or '.join(forms.values())}, each a name or a position from 0; "
            f"not {columns!r}"
        )
    return tuple(columns)


def _nodes(nodes: Any) -> list[Hashable]:
    if nodes is None:
        return []
    is_table = len(getattr(nodes, "shape", ())) > 1
    if isinstance(nodes, str) or not isinstance(nodes, Iterable) or is_table:
        raise TypeError(
            f"nodes must be a list of labels, or one column; not {other_libraries.type_name(nodes)}"
        )
    if hasattr(nodes, "to_pylist"):  # the items of an Arrow array do not equal their values
        nodes = nodes.to_pylist()
    in_order = sorted(nodes, key=str) if isinstance(nodes, Set) else list(nodes)
    listed = pd.Series(in_order, dtype=object)
    if listed.isna().any():
        raise ValueError(f"nodes lacks a label at position {listed.isna().argmax()}")
    labels = [label.item() if isinstance(label, np.number) else label for label in listed]
    are_whole = all(type(label) is float and label.is_integer() for label in labels)
    return list(map(int, labels)) if are_whole else labels


def _codes(missing: Any) -> frozenset[str] | None:
    if missing is None:
        return None
    is_one = isinstance(missing, str | bytes) or not isinstance(missing, Iterable)
    texts: set[str] = set()
    for code in [missing] if is_one else missing:
        if checks.is_truth(code) or not isinstance(code, str | Real):
            raise TypeError(
                f'missing must be a code such as "unknown" or -1, or a list of them; not {code!r}'
            )
        text = str(code).strip().removesuffix(".0")
        texts |= {text, f"{text}.0"}  # a column with a gap has turned its numbers into floats
    return frozenset(texts)
