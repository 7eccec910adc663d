"""Commuting as two emitters with fixed times, which renew each other.

An emitter that has a `source` lives on the edge from there to its `node`. A switch removes those
at the nodes that move, and creates the ones that the model would start with in their new place.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import field

from episim.distributions import Distribution, Fixed
from episim.emitters.core import Emitter
from episim.emitters.world import World
from episim.networks import Commuting

Start = Callable[[World], Iterable[Emitter]]


class Switch(Emitter):
    half: int  # the half period that it begins
    movers: frozenset[Hashable] = field(compare=False)
    network: Commuting = field(compare=False)
    start: Start = field(compare=False)

    node = None
    timetabled = True

    def wait(self, world: World) -> Distribution:
        return Fixed(self.half * self.network.period / 2)

    def since(self, world: World) -> float:
        return 0.0  # adding up half periods would let rounding errors grow

    def change(self, world: World) -> None:
        world.at_school ^= self.movers
        world.arrived |= dict.fromkeys(self.movers, world.time)

    def removes(self, world: World) -> Iterable[Emitter]:
        return self._at_movers(world.pending)

    def creates(self, world: World) -> Iterable[Emitter]:
        following = switch(world, self.half + 1, self.network, self.start)
        return [following, *self._at_movers(self.start(world))]

    def _at_movers(self, emitters: Iterable[Emitter]) -> list[Emitter]:
        on_edges = (e for e in emitters if hasattr(e, "source") and not e._outlasts_switches)
        return [e for e in on_edges if {e.source, e.node} & self.movers]

    def __repr__(self) -> str:
        return "Home2School" if self.half % 2 else "School2Home"


def switch(world: World, half: int, network: Commuting, start: Start) -> Switch:
    """In the morning each node goes with the chance of attendance; in the evening all come home."""
    candidates = world.nodes() if half % 2 else []
    goers = frozenset(x for x in candidates if world.rng.random() < network.attendance)
    return Switch(half, goers ^ world.at_school, network, start)
