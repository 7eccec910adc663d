"""The rows of a model: a node moves by itself, or a neighbour moves it."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar, TypeAlias

from episim.basics import by_label, checks
from episim.distributions import Distribution, Wait, as_distribution
from episim.models.freezing import Freezable, editable_waits
from episim.models.frozen import FrozenRule

Outcome: TypeAlias = str | Mapping[str, float]
Receptive: TypeAlias = str | Iterable[str] | Mapping[str, float]
Among: TypeAlias = Any  # labels, a boolean Series by label, or None for everyone
LayerNames: TypeAlias = str | Iterable[str] | None


class Rule(Freezable[FrozenRule]):
    """`FrozenRule` says what the fields mean."""

    compartment: str
    outcomes: dict[str, float]
    wait: Distribution
    among = by_label.Unfolding()  # a list of labels, or None
    _FIELDS: ClassVar[tuple[str, ...]] = "compartment", "outcomes", "wait", "among"

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        self._freeze_anew(is_new=True)

    def _tidied(self) -> dict[str, Any]:
        if isinstance(self.compartment, list | tuple | set):
            raise TypeError(
                f"a rule starts from one compartment, not from {self.compartment!r}. "
                f"Write one {type(self).__name__} for each."
            )
        return {
            "compartment": _name(self.compartment),
            "outcomes": _chances(self.outcomes),
            "among": _members(vars(self)["among"]),
        }

    def _parts(self) -> list[Any]:
        return [self, *editable_waits(self.wait)]


class Transition(Rule):
    """A node moves from `old` to `new` by itself, after `wait`.

    `new` may map compartments to their chances. Several transitions from one compartment
    compete: the first wait to end decides. `among` limits the rule to some nodes: their labels,
    or a boolean Series by label. The others stay in `old`.

    >>> import episim as es
    >>> Transition("E", {"I": 0.6, "A": 0.4}, es.Fixed(3))
    E -> I (0.6) or A (0.4) after Fixed(time=3.0)
    """

    def __init__(self, old: str, new: Outcome, wait: Wait, *, among: Among = None) -> None:
        super().__init__(compartment=old, outcomes=new, wait=wait, among=among)

    def _tidied(self) -> dict[str, Any]:
        return {"wait": as_distribution("wait", self.wait)} | super()._tidied()

    def _freeze(self, fields: dict[str, Any]) -> FrozenRule:
        old = self.compartment
        if old in self.outcomes:
            raise ValueError(
                f"a transition must leave its compartment, not lead from {old!r} to {old!r}"
            )
        fields = fields | {"wait": self.wait._as_frozen()}
        return FrozenRule(**fields, of={old: 1.0})


class Contagion(Rule):
    """What `Infection` and `Influence` share: a node moves its neighbours, along each edge."""

    of: dict[str, float]
    layers: tuple[str, ...] | None
    _FIELDS = *Rule._FIELDS, "of", "layers"
    _INFECTS: ClassVar[bool]

    def __init__(
        self, by: str, of: Receptive, to: Outcome, wait: Wait, layer: LayerNames, among: Among
    ) -> None:
        super().__init__(compartment=by, of=of, outcomes=to, wait=wait, layers=layer, among=among)

    def _tidied(self) -> dict[str, Any]:
        return {
            "wait": as_distribution(type(self).__name__.lower(), self.wait, rate_allowed=True),
            "of": _factors(self.of),
            "layers": None if self.layers is None else checks.names("layer", self.layers),
        } | super()._tidied()

    def _freeze(self, fields: dict[str, Any]) -> FrozenRule:
        fields = fields | {"wait": self.wait._as_frozen()}
        rule = FrozenRule(**fields, is_contagion=True, infects=self._INFECTS)
        if not rule.of:
            raise ValueError("of is empty, so the rule does nothing")
        if rule.layers == ():
            raise ValueError("layer is empty, so the rule does nothing")
        if both := rule.of.keys() & rule.outcomes:
            raise ValueError(f"{min(both)!r} is in both `of` and `to`, but a rule must move a node")
        if rule.infects and rule.compartment == "S":
            raise ValueError("'S' is the susceptible compartment: it cannot infect")
        return rule


class Infection(Contagion):
    """A node in compartment `by` infects a neighbour, which moves `to` another, after `wait`.

    `to` may map compartments to their chances, and a plain number for `wait` is a rate. `of` is
    where the neighbour must be: a compartment, a list, or a mapping to factors on the hazard.
    `layer` names the layers in which the rule acts, and `among` the nodes that it can infect.

    Random first cases are drawn within `among` too. Entering `to` starts all of a node's waits
    anew. So if `of` is the compartment of another disease, that illness begins again.

    >>> Infection(by="I", to="E", wait=0.3, of={"S": 1, "V": 0.2})
    S or V (x 0.2) -> E by I after Exponential(rate=0.3)
    """

    _INFECTS = True

    def __init__(
        self,
        by: str,
        to: Outcome,
        wait: Wait,
        *,
        of: Receptive = "S",
        layer: LayerNames = None,
        among: Among = None,
    ) -> None:
        super().__init__(by, of, to, wait, layer, among)


class Influence(Contagion):
    """A node in `by` moves a neighbour from `of` `to` another compartment, without infecting it.

    It works as `Infection` does, for tracing, awareness or the end of a rumour. It is logged
    without a source, and no weight, isolation or other measure of exposure applies to it.

    >>> import episim as es
    >>> Influence(by="D", of="I", to="Q", wait=es.Fixed(1))
    I -> Q influenced by D after Fixed(time=1.0)
    """

    _INFECTS = False

    def __init__(
        self,
        by: str,
        of: Receptive,
        to: Outcome,
        wait: Wait,
        *,
        layer: LayerNames = None,
        among: Among = None,
    ) -> None:
        super().__init__(by, of, to, wait, layer, among)


def _chances(outcome: Outcome) -> dict[str, float]:
    given = outcome if isinstance(outcome, Mapping) else {_name(outcome): 1.0}
    chances = {
        _name(new): checks.non_negative(f"the chance of {new!r}", chance)
        for new, chance in given.items()
    }
    total = sum(chances.values())
    if not math.isclose(total, 1):
        raise ValueError(f"the chances in {outcome} must add up to 1, not {total:g}")
    return chances


def _factors(of: Receptive) -> dict[str, float]:
    given = of if isinstance(of, Mapping) else dict.fromkeys(checks.names("of", of), 1.0)
    return {
        _name(old): checks.non_negative(f"the factor of {old!r}", factor)
        for old, factor in given.items()
    }


def _name(name: object) -> str:
    if not isinstance(name, str) or not name:
        raise TypeError(f"a compartment's name must be text, not {name!r}")
    return name


def _members(among: Among) -> list[Hashable] | by_label.Chosen | None:
    if among is None or isinstance(among, by_label.Chosen):
        return among
    if isinstance(among, str | bytes) or not isinstance(among, Iterable):
        raise TypeError(f"among takes a list of labels or a boolean Series, not {among!r}")
    among = by_label.column(among)
    if by_label.is_plain_series(among, "b"):
        return by_label.Chosen(among)
    if hasattr(among, "items") and not by_label.is_mask(among):
        values = list(among)
        if isinstance(among, Mapping) or any(map(checks.is_truth, values)):
            raise TypeError("among must be True or False for every label, with none missing")
        if len(values) > 2 and by_label.is_zeros_and_ones(values):
            raise TypeError("among holds only 0 and 1. If it is a mask, pass among.astype(bool).")
    return list(by_label.chosen("among", among))
