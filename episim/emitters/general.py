"""Emitters for any `Compartments` model: the paper's tables with the compartments left open."""

from collections.abc import Hashable, Iterable

from episim.distributions import Distribution
from episim.emitters import tables
from episim.emitters.core import Emitter
from episim.emitters.world import World
from episim.models import Rule


def _follow(world: World, node: Hashable, rule: Rule) -> None:
    names, chances = list(rule.outcomes), list(rule.outcomes.values())
    world[node] = names[world.rng.choice(len(names), p=chances) if len(names) > 1 else 0]


def _moves(world: World, x: Hashable) -> list[Emitter]:
    rules = enumerate(world.model.transitions)
    return [Move(x, k) for k, rule in rules if rule.compartment == world[x]]


def _infections_by(world: World, x: Hashable) -> list[Emitter]:
    targets = world.neighbours(x, "S") if world[x] in world.model.infections else []
    return [Inf(x, z) for z in targets]


def _emitters_at(world: World, x: Hashable) -> list[Emitter]:
    """All that depend on x's compartment: removed before it changes, and created after."""
    threats = world.sources(x, *world.model.infections) if world[x] == "S" else []
    return [*_moves(world, x), *_infections_by(world, x), *(Inf(z, x) for z in threats)]


class Inf(tables.Inf):
    def wait(self, world: World) -> Distribution:
        return world.model.infections[world[self.source]].wait

    def change(self, world: World) -> None:
        _follow(world, self.node, world.model.infections[world[self.source]])

    def creates(self, world: World) -> Iterable[Emitter]:
        return _emitters_at(world, self.node)

    removes = creates


class Move(tables.Rec):
    transition: int  # its position among the model's transitions

    def wait(self, world: World) -> Distribution:
        return world.model.transitions[self.transition].wait

    def change(self, world: World) -> None:
        _follow(world, self.node, world.model.transitions[self.transition])

    def creates(self, world: World) -> Iterable[Emitter]:
        return _emitters_at(world, self.node)

    removes = creates


def start(world: World) -> Iterable[Emitter]:
    for emitters_of in _moves, _infections_by:
        for x in world.nodes():
            yield from emitters_of(world, x)
