"""The paper's tables for SIS with rewiring: Inf(x→y) and Rewire(x→y) come and go together."""

from collections.abc import Hashable, Iterable

from episim.distributions import Distribution
from episim.emitters import tables
from episim.emitters.core import Emitter
from episim.emitters.world import World


def _pairs(edges: Iterable[tuple[Hashable, Hashable]]) -> list[Emitter]:
    return [emitter for x, y in edges for emitter in (Inf(x, y), Rewire(x, y))]


class Inf(tables.Inf):
    def creates(self, world: World) -> Iterable[Emitter]:
        y = self.node
        return [Rec(y), *_pairs((y, z) for z in world.neighbours(y, "S"))]

    def removes(self, world: World) -> Iterable[Emitter]:
        y = self.node
        return _pairs((z, y) for z in world.neighbours(y, "I"))


class Rec(tables.Rec):
    def creates(self, world: World) -> Iterable[Emitter]:
        x = self.node
        return _pairs((z, x) for z in world.neighbours(x, "I"))

    def removes(self, world: World) -> Iterable[Emitter]:
        x = self.node
        return [Rec(x), *_pairs((x, z) for z in world.neighbours(x, "S"))]


class Rewire(Emitter):
    source: Hashable
    node: Hashable

    def wait(self, world: World) -> Distribution:
        return world.model.rewiring

    def since(self, world: World) -> float:
        """The wait begins with the contact, and again after an attempt that found nobody."""
        return world.time if world.firing == self else world.contact_since(self.source, self.node)

    def change(self, world: World) -> bool:
        x, y = self.source, self.node
        taken = {y, *world.neighbours(y)}
        eligible = [z for z in world.nodes("S") if z not in taken]
        if eligible:
            world.rewire(y, old=x, new=eligible[world.rng.integers(len(eligible))])
        return bool(eligible)

    def creates(self, world: World) -> Iterable[Emitter]:
        x, y = self.source, self.node
        return _pairs([(x, y)]) if x in world.neighbours(y) else []

    def removes(self, world: World) -> Iterable[Emitter]:
        return _pairs([(self.source, self.node)])

    def __repr__(self) -> str:
        return f"Rewire({self.source!r}→{self.node!r})"


def start(world: World) -> Iterable[Emitter]:
    yield from (Rec(x) for x in world.nodes("I"))
    yield from _pairs((x, z) for x in world.nodes("I") for z in world.neighbours(x, "S"))
