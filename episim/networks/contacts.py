"""A network of measured contacts, whose edges come and go."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from episim.basics import checks
from episim.basics.doubts import doubt
from episim.basics.lazy import pd
from episim.inputs import convert, missing, moments
from episim.networks.adjacency import Adjacency, Floats, Ints, positions_in
from episim.networks.frozen import Frozen
from episim.networks.labels import Labels
from episim.networks.static import Network
from episim.plotting import html

MOST_REPEATS = 10**18  # the kernels count them in 64 bits


class ContactSequence(Frozen):
    """Contacts in time: `sources[k]` meets `targets[k]` during ``[times[k], times[k] + duration)``.

    `duration` is one number, or one for each contact; by default, the smallest gap between distinct
    times. Contacts of one pair that touch or overlap are one contact. `origin` is the time that
    becomes 0, by default the first. `nodes` adds people who may have no contact. `unit` labels the
    display; with "seconds", a duration may be a timedelta. A `directed` contact carries infection
    only from its source to its target. `read_contacts` makes a sequence from a file.

    Times are numbers in any unit; or date-times or timedeltas, which become seconds. The `origin`
    of date-times is one too, or text such as "2024-03-04", by default in the times' own zone.

    >>> contacts = ContactSequence([100, 120, 160], ["a", "a", "b"], ["b", "b", "c"])
    >>> contacts
    <ContactSequence: 3 nodes, 2 pairs, 3 records of duration 20, from time 0 to 80>
    """

    _ATTRIBUTES = (
        *(*Frozen._ATTRIBUTES, "duration", "unit", "n_records"),
        *("period", "repeats", "_length", "first_spell", "spells"),
    )
    labels: Labels
    duration: float | Floats
    unit: str | None

    def __init__(
        self,
        times: ArrayLike,
        sources: Sequence[Hashable],
        targets: Sequence[Hashable],
        duration: ArrayLike | timedelta | None = None,
        *,
        unit: str | None = None,
        nodes: Iterable[Hashable] | None = None,
        origin: float | str | date | timedelta | None = None,
        directed: bool = False,
    ) -> None:
        if not checks.is_truth(directed):
            raise TypeError(f"directed must be True or False, not {directed!r}")
        if np.ndim(times) != 1:
            raise ValueError("times must be a list of finite numbers or date-times")
        if not 0 < np.size(times) == len(sources) == len(targets):
            raise ValueError("times, sources and targets must be equally long, and not empty")
        edges = convert.EdgeList(*convert.number_nodes(sources, targets), None, bool(directed))
        people = convert.roster(nodes)
        self._set_up(edges, times, duration, unit, origin, people)
        missing.check_nodes(self.labels, people)

    @classmethod
    def _of(
        cls, edges: convert.EdgeList, times: Floats, duration: Any, unit: str | None, origin: Any
    ) -> ContactSequence:
        """For a file, whose nodes are numbered already."""
        contacts = cls.__new__(cls)
        contacts._set_up(edges, times, duration, unit, origin, people=[])
        return contacts

    def _set_up(
        self,
        edges: convert.EdgeList,
        times: Any,
        duration: Any,
        unit: str | None,
        origin: Any,
        people: list[Hashable],
    ) -> None:
        """From rows to spells. `people` are nodes whether or not they have a contact."""
        n_rows = len(edges.sources)
        if np.shape(duration) not in ((), (n_rows,)):
            raise ValueError(
                f"duration must be a number, or one for each of the {n_rows:,} contacts"
            )
        timed = ~(np.zeros(n_rows, bool) | missing.is_masked(times) | missing.is_masked(duration))
        edges, kept = convert.without_gaps(edges, masked=~timed)
        self.labels, left, right, _, directed = convert.with_nodes(edges, people)
        convert.check_twins(self.labels)

        # A row without a node still shows when the recording began, and how fine its steps are.
        given, zero, unit = moments.as_numbers(times, timed, origin, unit)
        lengths = None if duration is None else moments.durations(duration, timed, unit)
        starts = moments.since(given, zero)
        noise = moments.rounding_noise(given, starts, lengths)
        self.duration = moments.smallest_gap(starts, noise) if lengths is None else lengths
        self.unit, self.n_records = unit, len(starts)
        begins, ends = starts[kept[timed]], (starts + self.duration)[kept[timed]]
        self.period, self.repeats = float(ends.max()), 1
        self._length = self.period

        loops, instants = left == right, begins == ends
        if loops.any():
            checks.warn(f"dropped {loops.sum()} contacts of a node with itself")
        if instants.any():
            checks.warn(
                f"dropped {instants.sum()} contacts that last no time. To keep them, give them a "
                "length, or pass one duration= for all."
            )
        if not directed:
            left, right = np.minimum(left, right), np.maximum(left, right)
        n_nodes = len(self.labels)
        keys, is_real = left * n_nodes + right, ~(loops | instants)
        pairs, first_spell, spells = _merge(keys[is_real], begins[is_real], ends[is_real], noise)
        self.adjacency = Adjacency.build(n_nodes, *np.divmod(pairs, n_nodes), None, directed)
        if not directed:
            first_spell, spells = _both_ways(pairs, n_nodes, first_spell, spells)
        # Edge k of the adjacency is open during spells[first_spell[k]:first_spell[k + 1]].
        self.first_spell, self.spells = first_spell.astype(np.int32), spells

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    @property
    def directed(self) -> bool:
        return self.adjacency.directed

    @property
    def end(self) -> float:
        """When the last contact ends."""
        return (self.repeats - 1) * self.period + self._length

    @cached_property
    def _time_in_contact(self) -> tuple[Floats, Floats]:
        """By spell, its edge's time in contact up to its end; by edge, its total and last end."""
        n_spells = np.diff(self.first_spell)
        edges = np.repeat(np.arange(len(n_spells)), n_spells)
        so_far = pd.Series(np.diff(self.spells).ravel()).groupby(edges).cumsum().to_numpy()
        last = self.first_spell[1:] - 1
        return so_far, np.column_stack([so_far[last], self.spells[last, 1]])

    def _were_open(self, edges: Ints, first: float, last: float) -> NDArray[np.bool_]:
        """For each of these edges, whether it is open at some moment from `first` to `last`."""
        if first == -np.inf:  # then its first spell decides, and the others need not be read
            return self.spells[self.first_spell[edges], 0] <= last
        owners, spells = positions_in(self.first_spell[edges], self.first_spell[edges + 1])
        begins, ends = self.spells[spells].T

        # Of a spell's playings, the latest that has begun is the one that may reach `first`.
        playing = np.minimum(np.rint((last - begins) / self.period), self.repeats - 1)
        playing -= playing * self.period + begins > last
        is_recent = (playing >= 0) & (first < playing * self.period + ends)
        return np.bincount(owners[is_recent], minlength=len(edges)) > 0

    def repeat(self, times: int, period: float | None = None) -> ContactSequence:
        """The recording played `times` times, one every `period`: by default, back to back.

        Each playing begins its contacts anew, even one that was open at the end of the last.
        """
        if self.repeats > 1:
            raise ValueError("this sequence is already repeated; call repeat on the original")
        repeats = checks.whole("times", times, least=1)
        apart = self._length
        if period is not None:
            apart = checks.positive("period", moments.in_unit("period", period, self.unit))
        repeated = self._with(repeats=repeats, period=apart)
        if repeated.period < self._length:
            raise ValueError(
                f"period must be at least the recording's {self._length:g}, not {period}"
            )
        if times > MOST_REPEATS or not np.isfinite(repeated.end):
            raise ValueError(
                f"too many repeats: the limit is {MOST_REPEATS:.0e}, with a finite end. Repeat the "
                "recording only for as long as a run can last."
            )
        # Up to 10**12 stands for "for ever", and no run is meant to reach the end.
        if times > 10**12 and np.spacing(repeated.end) > np.diff(self.spells).min(initial=np.inf):
            doubt(
                f"by the end, at {repeated.end:.3g}, the clock is too coarse to time these "
                "contacts. Repeat the recording only for as long as a run can last."
            )
        return repeated

    def aggregate(self) -> Network:
        """The static network of all pairs that meet, weighted by their total time in contact."""
        lengths = (self.spells[:, 1] - self.spells[:, 0]) * self.repeats
        weights = np.add.reduceat(lengths, self.first_spell[:-1])
        return Network._of(self.labels, replace(self.adjacency, weights=weights))

    def _repr_html_(self) -> str:
        played = f", played {self.repeats:,} times" if self.repeats > 1 else ""
        rows = [
            ("nodes", self.n_nodes),
            ("who ever meet", self._pairs),
            ("contacts", f"{self._records}{played}"),
            ("time", f"from 0 to {self.end:,.10g}{self._unit}"),
        ]
        return html.table("ContactSequence", rows)

    def __repr__(self) -> str:
        played = f" played {self.repeats} times," if self.repeats > 1 else ""
        return (
            f"<ContactSequence: {self.n_nodes:,} nodes, {self._pairs}, {self._records},{played} "
            f"from time 0 to {self.end:,.10g}{self._unit}>"
        )

    @property
    def _pairs(self) -> str:
        n_edges = len(self.adjacency.targets)
        return f"{n_edges:,} directed pairs" if self.directed else f"{n_edges // 2:,} pairs"

    @property
    def _records(self) -> str:
        lengths = np.unique([np.min(self.duration), np.max(self.duration)])
        duration = " to ".join(f"{length:.10g}" for length in lengths)
        return f"{self.n_records:,} records of duration {duration}{self._unit}"

    @property
    def _unit(self) -> str:
        return f" {self.unit}" if self.unit else ""


def _merge(keys: Ints, begins: Floats, ends: Floats, noise: float) -> tuple[Ints, Ints, Floats]:
    """Join each pair's records into spells of unbroken contact.

    A pair's key is ``source * n_nodes + target``, so keys sort as the adjacency's edges do. Returns
    the distinct keys in order, each one's first spell and one more, and the spells.
    """
    pair, pairs = pd.factorize(keys, sort=True)
    by_time = np.argsort(begins, kind="stable")  # which is quick where a file is in order already
    # To sort one number for both is several times as quick as `np.lexsort`.
    pair, rank = np.divmod(np.sort(pair[by_time] * len(keys) + np.arange(len(keys))), len(keys))
    in_order = by_time[rank]
    begins, ends = begins[in_order], ends[in_order]

    ends = pd.Series(ends).groupby(pair).cummax().to_numpy()  # a long contact outlasts later ones
    is_new_pair = np.diff(pair, prepend=-1) != 0
    is_new_spell = is_new_pair | (begins > np.roll(ends, 1) + noise)
    spells = np.column_stack([begins[is_new_spell], ends[np.roll(is_new_spell, -1)]])
    return pairs, np.append(np.flatnonzero(is_new_pair[is_new_spell]), len(spells)), spells


def _both_ways(pairs: Ints, n_nodes: int, first_spell: Ints, spells: Floats) -> tuple[Ints, Floats]:
    """The adjacency holds an undirected pair as two edges, and each needs the spells."""
    low, high = np.divmod(pairs, n_nodes)
    pair_of_edge = np.argsort(np.append(pairs, high * n_nodes + low)) % len(pairs)
    first, last = first_spell[pair_of_edge], first_spell[pair_of_edge + 1]
    _, places = positions_in(first, last)
    return np.append(0, np.cumsum(last - first)), spells.take(places, axis=0)
