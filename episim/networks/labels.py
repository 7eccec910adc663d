"""Users name nodes by label; arrays hold them by position."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from episim.basics import by_label, checks
from episim.basics.doubts import doubt
from episim.basics.lazy import pd

Labels: TypeAlias = Sequence[Hashable]  # a tuple, or range(n)
_DIRECTORIES: WeakKeyDictionary[Any, Directory] = WeakKeyDictionary()
_FEW = 50  # numbers, which Python goes through sooner than NumPy gets going
_SPARSEST = 10  # numbers for each label, up to which a table of them all is no larger than a dict


class Directory:
    """Turns labels into positions and back, at the cost of those that are asked for."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self._is_numbered = isinstance(labels, range)  # then each label is its own position

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.labels)}

    @cached_property
    def _array(self) -> NDArray[Any]:
        numbers: Any = self.labels
        if {type(label) for label in numbers} <= {int, np.int64} and max(map(abs, numbers)) < 2**63:
            return np.array(numbers, np.int64)
        return np.fromiter(self.labels, object, len(self.labels))

    @cached_property
    def _by_number(self) -> NDArray[np.int64]:
        """Each number's position, or -1. It is empty unless all labels are small whole numbers."""
        numbers = self._array
        if numbers.dtype != np.int64 or not _are_below(numbers, _SPARSEST * len(numbers)):
            return np.empty(0, np.int64)
        positions = np.full(numbers.max() + 1, -1)
        positions[numbers] = np.arange(len(numbers))
        return positions

    def __contains__(self, label: Hashable) -> bool:
        return not self._is_numbered and label in self._index

    @cached_property
    def _as_index(self) -> pd.Index:
        return as_index(self.labels)

    def has_order_of(self, index: pd.Index) -> bool:
        """Whether an index plainly lists these very labels, so that none need be looked up."""
        if len(index) != len(self.labels) or index.inferred_type not in ("integer", "string"):
            return False
        own = self._as_index
        return own.inferred_type == index.inferred_type and own.equals(index)

    def at(self, positions: NDArray[Any]) -> NDArray[Any]:
        return positions.astype(np.int64) if self._is_numbered else self._array[positions]

    def positions(self, wanted: Any, argument: str) -> NDArray[np.int64]:
        """Where each of `wanted` stands in `labels`. An unknown one is blamed on `argument`."""
        is_array = isinstance(wanted, np.ndarray)
        wanted = wanted if is_array else list(wanted)
        if len(wanted) == len(self.labels):
            self._check_no_mask(wanted, argument)
        if is_array and wanted.ndim == 1 and wanted.dtype.kind in "iu":
            found = wanted.astype(np.int64)
            if not self._is_numbered:
                found = self._of_numbers(found)
            if _are_below(found, len(self.labels)):
                return found
        return self._one_by_one(wanted.tolist() if is_array else wanted, argument)

    def _of_numbers(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        """Their positions by the table. A -1 among them says that it cannot tell them all."""
        table = self._by_number
        return table[numbers] if _are_below(numbers, len(table)) else np.full(len(numbers), -1)

    def _one_by_one(self, wanted: list[Any], argument: str) -> NDArray[np.int64]:
        labels, numbered = self.labels, self._is_numbered
        kinds = set(map(type, wanted))
        if kinds & {bool, np.bool_} and not any(map(checks.is_truth, labels)):  # True == 1
            raise TypeError(
                f"{argument} takes labels, not a mask of True and False. Pass labels[mask], or "
                "pd.Series(mask, index=labels), to say whom it is about."
            )
        if numbered and kinds == {int} and min(wanted) >= 0 and max(wanted) < len(labels):
            return np.array(wanted, np.int64)
        if numbered:
            numbers: list[Any] = [k for k in wanted if isinstance(k, Real)]
            index = {k: int(k) for k in numbers if k % 1 == 0 and int(k) in labels}
        else:
            index = self._index
        try:
            return np.array([index[label] for label in wanted], np.int64)
        except KeyError as error:
            raise ValueError(f"{argument}: {_unknown(error.args[0], labels)}") from None
        except TypeError as error:
            raise TypeError(f"{argument} must hold labels of nodes: {error}") from None

    def _check_no_mask(self, wanted: Any, argument: str) -> None:
        """With one or two nodes, a 0 and a 1 are as likely to be their labels."""
        if len(wanted) > 2 and by_label.is_zeros_and_ones(wanted):
            doubt(
                f"{argument} has a 0 or a 1 for each of the {len(wanted):,} nodes, and these would "
                "be taken as labels. If it is a mask, pass "
                "pd.Series(mask, index=network.labels).astype(bool)."
            )


def _are_below(numbers: NDArray[np.int64], count: int) -> bool:
    """Whether all are from 0 up to `count`. A policy asks this of a few nodes at every step."""
    if len(numbers) > _FEW:
        return bool(numbers.min() >= 0 and numbers.max() < count)
    listed = numbers.tolist()
    return not listed or (min(listed) >= 0 and max(listed) < count)


def directory_of(network: Any) -> Directory:
    """It is kept for as long as the network, since making one can take longer than a run."""
    if network not in _DIRECTORIES:
        _DIRECTORIES[network] = Directory(network.labels)
    return _DIRECTORIES[network]


def same(labels: Labels, other: Labels) -> bool:
    """Whether both list the same nodes in the same order."""
    if labels is other or labels == other:
        return True
    mixed = type(labels) is not type(other) and len(labels) == len(other)
    return mixed and tuple(labels) == tuple(other)


def order(labels: Labels, other: Labels, argument: str) -> NDArray[np.int64] | slice:
    """The index that puts values listed by `other` in the order of `labels`: the same nodes."""
    if same(labels, other):
        return slice(None)
    if len(labels) != len(other):
        raise ValueError(
            f"{argument} must have the same nodes, but one has {len(labels):,} and the other "
            f"{len(other):,}. Add the missing ones as nodes without edges."
        )
    return Directory(other).positions(labels, f"{argument} must have the same nodes")


def as_index(labels: Labels) -> pd.Index:
    """Labels as pandas holds them, with tuples and mixed kinds left as they are."""
    if isinstance(labels, range):
        return pd.RangeIndex(len(labels), name="node")
    uniform = {type(label) for label in labels} in ({int}, {np.int64}, {np.uint64}, {str})
    return pd.Index(list(labels), None if uniform else object, name="node", tupleize_cols=False)


def as_array(index: pd.Index) -> Any:
    """Its labels in the form in which `Directory.positions` finds them soonest."""
    is_of_integers = isinstance(index.dtype, np.dtype) and index.dtype.kind in "iu"
    return index.to_numpy() if is_of_integers else index.tolist()


def _unknown(label: Hashable, labels: Labels) -> str:
    by_text = {str(known): known for known in labels[:100_000]}
    message = f"the network has no node {label!r}."
    if str(label) in by_text:
        twin = by_text[str(label)]
        kinds = f"{type(twin).__name__}, not {type(label).__name__}"
        return f"{message} Did you mean {twin!r} ({kinds})?"
    if isinstance(label, str) and (close := difflib.get_close_matches(label, by_text, 1, 0.8)):
        return f"{message} Did you mean {by_text[close[0]]!r}?"
    return f"{message} Its labels begin {', '.join(map(repr, labels[:3]))}."
