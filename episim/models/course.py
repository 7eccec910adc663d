"""Where a model's rules can take a node. This reads only their arrows, and no wait."""

from collections.abc import Collection, Iterable

from episim.models.frozen import Arrows, FrozenRule


def arrows_of(rules: Iterable[FrozenRule]) -> Arrows:
    """The moves that can really come about."""
    return {arrow for rule in rules for arrow in rule.arrows}


def reached(start: Iterable[str], arrows: Arrows, barred: Collection[str] = ()) -> set[str]:
    """These compartments, and all to which the arrows lead from them."""
    found = set(start)
    while further := {new for old, new in arrows if old in found and new not in barred} - found:
        found |= further
    return found


def has_cycle(rules: Iterable[FrozenRule]) -> bool:
    """Whether these rules can bring a node back to a compartment that it has left."""
    arrows = arrows_of(rules)
    while dead_ends := {new for _, new in arrows} - {old for old, _ in arrows}:
        arrows = {(old, new) for old, new in arrows if new not in dead_ends}
    return bool(arrows)
