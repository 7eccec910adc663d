"""Which group each node is in, from a mapping or a Series."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from episim.basics.arrays import Ints
from episim.basics.lazy import pd
from episim.inputs import other_libraries


class Membership(NamedTuple):
    labels: Sequence[Hashable]
    groups: Ints  # by label: its group's place in `names`, or -1 for none
    names: pd.Index  # of the groups, in the order in which they first appear

    @classmethod
    def read(cls, argument: str, given: Any) -> Membership:
        """A missing value means no group. A fault is blamed on `argument`."""
        if isinstance(given, Mapping):
            index = pd.Index(list(given), object, tupleize_cols=False)
            given = pd.Series(list(given.values()), index, object)
        if not isinstance(given, pd.Series):
            raise TypeError(
                f"{argument} must map each label to its group, as a dict or a column such as "
                f"people['household'] does; not {other_libraries.type_name(given)}."
                f"{other_libraries.conversion(given)} The labels are a pandas column's index, as "
                "in people.set_index('person')['household']."
            )
        if not given.index.is_unique:
            label = given.index[given.index.duplicated()].tolist()[0]
            raise ValueError(
                f"{argument} lists {label!r} twice, but a node has one group in it. Several kinds "
                "of group need a column each, as in Layers."
            )

        groups, names = pd.factorize(given)
        if names.dtype == object and len(set(map(str, names))) < len(names):
            raise ValueError(
                f"{argument} names a group both as a number and as text; use one of them"
            )
        # Arrow's and pandas' masked floats hold NaN as a value like any other, apart from their NA.
        is_nan = pd.isna(np.fromiter(names.tolist(), object, len(names)))
        if is_nan.any():
            renumbered = np.where(is_nan, -1, np.cumsum(~is_nan) - 1)
            groups = np.where(groups < 0, -1, renumbered[groups])
        return cls(_labels(given.index), groups, names[~is_nan])

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.groups[self.groups >= 0], minlength=len(self.names))


def _labels(index: pd.Index) -> Sequence[Hashable]:
    is_numbered = index.dtype.kind == "i" and index.equals(pd.RangeIndex(len(index)))
    return range(len(index)) if is_numbered else tuple(index.tolist())
