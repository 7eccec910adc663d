"""Groups in which everyone meets everyone, held without listing their pairs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from episim import limits
from episim.basics import checks
from episim.basics.lazy import pd
from episim.networks import foreign, missing, no_group
from episim.networks.adjacency import Adjacency, Ints
from episim.networks.labels import Labels, from_index
from episim.plotting import html


class Groups:
    """Households, classes or a whole town: `membership` maps each label to its group.

    It is a mapping or a Series, in which a missing value means no group; a code such as -1 is a
    group, with a warning. A whole number n is one group of the nodes 0 to n - 1. With
    `frequency_dependent`, an edge weighs 1 / (size - 1), so that a case infects as many in a small
    group as in a large one.

    >>> Groups({"Ann": "flat 1", "Bo": "flat 1", "Cy": None})
    <Groups: 3 nodes, 1 group of up to 2>
    """

    labels: Labels

    def __init__(
        self, membership: int | Mapping[Hashable, Hashable], frequency_dependent: bool = False
    ) -> None:
        if not checks.is_truth(frequency_dependent):
            raise TypeError(f"frequency_dependent is True or False, not {frequency_dependent!r}")
        self.labels, groups = _numbered(membership)
        self.adjacency = Adjacency.of_groups(groups, frequency_dependent)

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    def _repr_html_(self) -> str:
        rows = [("nodes", self.n_nodes), ("contacts", self.adjacency.describe())]
        return html.table("Groups", rows)

    def __repr__(self) -> str:
        return f"<Groups: {self.n_nodes:,} nodes, {self.adjacency.describe()}>"


def _numbered(membership: Any) -> tuple[Labels, Ints]:
    if isinstance(membership, Integral):
        n = checks.whole("the size of the group", membership, least=1)
        limits.check("NODES", n)
        return range(n), np.zeros(n, np.int32)
    if isinstance(membership, Mapping):
        index = pd.Index(list(membership), object, tupleize_cols=False)
        membership = pd.Series(list(membership.values()), index, object)
    if not isinstance(membership, pd.Series):
        raise TypeError(
            "membership must map each label to its group, as a dict or a column such as "
            f"people['household'] does, or be a number of nodes; not "
            f"{foreign.type_name(membership)}.{foreign.conversion(membership)} The labels are a "
            "pandas column's index, as in people.set_index('person')['household']."
        )
    if membership.empty:
        raise ValueError("the network has no nodes")
    if not membership.index.is_unique:
        label = membership.index[membership.index.duplicated()].tolist()[0]
        raise ValueError(
            f"membership lists {label!r} twice. A node has one group in each of several Layers."
        )
    groups, names = pd.factorize(membership)
    if names.dtype == object and len(set(map(str, names))) < len(names):
        raise ValueError("membership names a group both as a number and as text; use one of them")
    nan = missing.is_nan(names.tolist())
    groups[np.isin(groups, np.flatnonzero(nan))] = -1
    sizes = np.bincount(groups[groups >= 0], minlength=len(names))
    no_group.check(names[~nan], sizes[~nan])
    return from_index(membership.index), groups
