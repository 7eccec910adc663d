"""Two networks on the same people, who move between them each day."""

from typing import Any

from episim.basics import checks, html
from episim.networks.adjacency import Adjacency
from episim.networks.groups import Groups
from episim.networks.prepared import Prepared, in_order
from episim.networks.static import Network, NetworkLike

# Each run reads these two anew, so they can be edited.
_TIMETABLE = {"attendance": checks.fraction, "period": checks.positive}


class Commuting(Prepared):
    """Everyone is at `home` for the first half of each period; then some go to `school`.

    Each node goes with probability `attendance`, drawn anew each period. An edge carries
    infection only while both of its ends are in that edge's network.

    >>> import episim as es
    >>> Commuting(es.blocks(100, 5), es.blocks(100, 20, shuffle=True, seed=1), attendance=0.5)
    <Commuting: 100 nodes, 200 edges at home and 950 at school, attendance 0.5, period 1>
    """

    _ATTRIBUTES = *Prepared._ATTRIBUTES, "home", "school"
    _FIELDS = tuple(_TIMETABLE)

    def __init__(
        self, home: NetworkLike, school: NetworkLike, attendance: float, period: float = 1.0
    ) -> None:
        self.attendance = attendance
        self.period = period
        self.home = _static(home)
        self.labels = self.home.labels
        self.school = in_order(_static(school), self.labels, "home and school")
        self.adjacency = Adjacency.stack([self.home.adjacency, self.school.adjacency])

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _TIMETABLE:
            vars(self)[name] = _TIMETABLE[name](name, value)
        else:
            super().__setattr__(name, value)

    def _repr_html_(self) -> str:
        rows = [
            ("nodes", self.n_nodes),
            ("at home", self.home.adjacency.describe()),
            ("at school", self.school.adjacency.describe()),
            ("attendance", f"{self.attendance:.3g}"),
            ("period", f"{self.period:g}"),
        ]
        return html.table("Commuting", rows)

    def __repr__(self) -> str:
        return (
            f"<Commuting: {self.n_nodes:,} nodes, {self.home.n_edges:,} edges at home and "
            f"{self.school.n_edges:,} at school, attendance {self.attendance:.3g}, "
            f"period {self.period:g}>"
        )


def _static(place: NetworkLike) -> Network:
    if isinstance(place, Groups):
        return Network._of(place.labels, place.adjacency.paired)
    return Network(place)
