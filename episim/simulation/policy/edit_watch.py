"""A policy can reach its model and its network, and a running engine would ignore an edit there."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

from episim.basics.editable import Editable, is_edited_since, refresh
from episim.engines.protocol import Regime

_EDITED = (
    "the policy edited the {}, which a run that has begun would ignore. Act through the "
    "outbreak's scale, isolate and move, or give the other {} in changes=."
)
_SHORT = 100  # entries in a dict or a list, beyond which it takes too long to compare at each step


class EditWatch:
    """A policy may undo its edit before it returns, as a lockdown would. So each step glances."""

    def __init__(self, regimes: Sequence[Regime]) -> None:
        models = {id(regime.model): regime.model for regime in regimes}.values()
        self._stamps = [(model, refresh(model)) for model in models if isinstance(model, Editable)]
        self._networks = list({regime.network for regime in regimes})
        self._timetables = list(map(_timetable, self._networks))
        things = [part for model, _ in self._stamps for part in _with_parts(model)]
        self._live = list(map(vars, [*things, *self._networks]))
        self._take_snapshot()

    def glance(self) -> None:
        """One comparison, which finds nearly every edit."""
        try:
            is_as_it_was = self._live == self._snapshot
        except ValueError:  # a subclass has put one array in the place of another
            is_as_it_was = False
        if not is_as_it_was:
            self.check()
            self._take_snapshot()  # it was no edit, but something was cached or unfolded

    def check(self) -> None:
        if any(is_edited_since(model, stamp) for model, stamp in self._stamps):
            raise ValueError(_EDITED.format("model", "model"))
        if list(map(_timetable, self._networks)) != self._timetables:
            raise ValueError(_EDITED.format("network", "network"))

    def _take_snapshot(self) -> None:
        self._snapshot = [
            {name: _copied_if_short(value) for name, value in attributes.items()}
            for attributes in self._live
        ]


@contextmanager
def watching_graph(network: Any, policy: Any) -> Iterator[None]:
    """A run has a copy of a NetworkX graph, and the policy only the user's own."""
    networkx = sys.modules.get("networkx")  # without it there is no graph
    is_at_risk = policy is not None and networkx is not None and isinstance(network, networkx.Graph)
    size = network.number_of_edges() if is_at_risk else None
    yield
    if is_at_risk and network.number_of_edges() != size:
        raise ValueError(_EDITED.format("graph", "network"))


def _timetable(network: Any) -> tuple[Any, Any]:
    return getattr(network, "attendance", None), getattr(network, "period", None)


def _with_parts(thing: object) -> Iterator[Editable]:
    if isinstance(thing, Editable):
        yield thing
        for part in thing._parts():
            yield from _with_parts(part)


def _copied_if_short(value: Any) -> Any:
    return copy(value) if isinstance(value, dict | list | set) and len(value) <= _SHORT else value
