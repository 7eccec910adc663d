"""Two networks on the same people, who move between them each day."""

from episim.basics import checks
from episim.networks.adjacency import Adjacency
from episim.networks.groups import Groups
from episim.networks.labels import order
from episim.networks.static import Network, NetworkLike
from episim.plotting import html


class Commuting:
    """Everyone is at `home` for the first half of each period; then some go to `school`.

    Each node goes with probability `attendance`, drawn anew each period. An edge carries
    infection only while both of its ends are in that edge's network.

    >>> import episim as es
    >>> Commuting(es.blocks(100, 5), es.blocks(100, 20, shuffle=True, seed=1), attendance=0.5)
    <Commuting: 100 nodes, 200 edges at home and 950 at school, attendance 0.5, period 1>
    """

    def __init__(
        self, home: NetworkLike, school: NetworkLike, attendance: float, period: float = 1.0
    ) -> None:
        self.attendance = checks.fraction("attendance", attendance)
        self.period = checks.positive("period", period)
        self.home, self.school = _static(home), _static(school)
        self.labels = self.home.labels
        places = order(self.school.labels, self.labels, "home and school")
        if not isinstance(places, slice):
            edges = self.school.adjacency.renumbered(places, self.n_nodes)
            self.school = Network._of(self.labels, edges)
        self.adjacency = Adjacency.stack([self.home.adjacency, self.school.adjacency])

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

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
