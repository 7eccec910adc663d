"""The rows of a model: a node moves by itself, or a neighbour moves it."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np

from episim.basics import by_label, checks
from episim.basics.editable import Editable, Unfolding, held
from episim.distributions import Distribution, Fixed, Table, Wait, as_distribution
from episim.distributions.base import SURELY_OVER
from episim.distributions.maybe import without_chance

Outcome: TypeAlias = str | Mapping[str, float]
Receptive: TypeAlias = str | Iterable[str] | Mapping[str, float]
Among: TypeAlias = Any  # labels, a boolean Series by label, or None for everyone
LayerNames: TypeAlias = str | Iterable[str] | None


class Rule(Editable):
    """After `wait`, counted for a node in `compartment`, a node moves to one of `outcomes`.

    The node that moves is in one of `of`, which maps each to a factor on the hazard.
    """

    of: dict[str, float]
    outcomes: dict[str, float]
    wait: Distribution
    among = Unfolding()  # a list of labels, or None

    _EDITABLE: ClassVar[tuple[str, ...]] = "compartment", "outcomes", "wait", "among"

    def __init__(self, compartment: str, outcome: Outcome, wait: Wait, among: Among) -> None:
        self.compartment = compartment
        self.outcomes = outcome  # type: ignore[assignment]
        self.wait = wait
        self.among = among
        self._check_as_new()

    def _parts(self) -> list[object]:
        return [self.wait]

    def _derive(self, edited: set[str]) -> None:
        """A subclass has converted the wait."""
        if isinstance(self.compartment, list | tuple | set):
            raise TypeError(
                f"a rule starts from one compartment, not from {self.compartment!r}. "
                f"Write one {type(self).__name__} for each."
            )
        self.compartment = _name(self.compartment)
        self.among = _members(held(self, "among"))
        self.outcomes = self._checked_chances(self.outcomes)
        # The chance that the wait ever ends, as its total hazard.
        self.hazard_in_all = float(self.wait.cumulative(math.inf))

    def _checked_chances(self, outcome: Outcome) -> dict[str, float]:
        given = outcome if isinstance(outcome, Mapping) else {_name(outcome): 1.0}
        chances = {
            _name(new): checks.non_negative(f"the chance of {new!r}", chance)
            for new, chance in given.items()
        }
        total = sum(chances.values())
        if not math.isclose(total, 1):
            raise ValueError(f"the chances in {outcome} must add up to 1, not {total:g}")
        return chances

    @property
    def _n_among(self) -> int | None:
        among = held(self, "among")
        return None if among is None else len(among)

    @property
    def arrows(self) -> set[tuple[str, str]]:
        """The moves that can really come about, each from a compartment to another."""
        olds = [old for old, factor in self.of.items() if factor and self.hazard_in_all]
        return {(old, new) for old in olds for new, chance in self.outcomes.items() if chance}

    @property
    def delay(self) -> float | None:
        """The fixed time after which it comes, if it comes; None for any other wait."""
        wait = without_chance(self.wait)
        return wait.time if isinstance(wait, Fixed) else None

    @property
    def deadline(self) -> float:
        """The age by which it has come, if it comes, and after which it cannot; or infinity."""
        wait = without_chance(self.wait)
        if isinstance(wait, Table):
            hazard_ends = wait.ages[np.searchsorted(wait.totals, wait.totals[-1])]
            return float(hazard_ends) if wait.totals[-1] > SURELY_OVER else math.inf
        return wait.time if isinstance(wait, Fixed) else math.inf

    @property
    def latest(self) -> float:
        """The age by which it has all but surely come, if it comes; or infinity."""
        return min(float(without_chance(self.wait).inverse(SURELY_OVER)), self.deadline)

    def _describe(self, cause: str) -> str:
        olds = [old if factor == 1 else f"{old} (x {factor:g})" for old, factor in self.of.items()]
        branches = [f"{new} ({chance:.3g})" for new, chance in self.outcomes.items()]
        new = " or ".join(branches if len(branches) > 1 else self.outcomes)
        among = "" if self._n_among is None else f", among {self._n_among:,} nodes"
        return f"{' or '.join(olds)} -> {new}{cause} after {self.wait}{among}"


class Transition(Rule):
    """A node moves from `old` to `new` by itself, after `wait`.

    `new` may map compartments to their chances. Several transitions from one compartment
    compete: the first wait to end decides. `among` limits the rule to some nodes: their labels,
    or a boolean Series by label. The others stay in `old`.

    >>> Transition("E", {"I": 0.6, "A": 0.4}, Fixed(3))
    E -> I (0.6) or A (0.4) after Fixed(time=3.0)
    """

    def __init__(self, old: str, new: Outcome, wait: Wait, *, among: Among = None) -> None:
        super().__init__(old, new, wait, among)

    def _derive(self, edited: set[str]) -> None:
        self.wait = as_distribution("wait", self.wait)
        super()._derive(edited)
        old = self.compartment
        self.of = {old: 1.0}
        if old in self.outcomes:
            raise ValueError(
                f"a transition must leave its compartment, not lead from {old!r} to {old!r}"
            )

    def __repr__(self) -> str:
        return self._describe("")


class Contagion(Rule):
    """What `Infection` and `Influence` share: a node moves its neighbours, along each edge."""

    infects: bool
    layers: tuple[str, ...] | None

    _EDITABLE = *Rule._EDITABLE, "of", "layers"

    def __init__(
        self, by: str, of: Receptive, to: Outcome, wait: Wait, layer: LayerNames, among: Among
    ) -> None:
        self.of = of  # type: ignore[assignment]
        self.layers = layer  # type: ignore[assignment]
        super().__init__(by, to, wait, among)

    def _derive(self, edited: set[str]) -> None:
        self.wait = as_distribution(type(self).__name__.lower(), self.wait, rate_allowed=True)
        super()._derive(edited)
        of: Receptive = self.of
        factors = of if isinstance(of, Mapping) else dict.fromkeys(checks.names("of", of), 1.0)
        self.of = {
            _name(old): checks.non_negative(f"the factor of {old!r}", factor)
            for old, factor in factors.items()
        }
        if self.layers is not None:
            self.layers = checks.names("layer", self.layers)
        if not self.of:
            raise ValueError("of is empty, so the rule does nothing")
        if self.layers == ():
            raise ValueError("layer is empty, so the rule does nothing")
        if both := self.of.keys() & self.outcomes:
            raise ValueError(f"{min(both)!r} is in both `of` and `to`, but a rule must move a node")

    def acts_in(self, layer: str | None) -> bool:
        return self.layers is None or layer in self.layers

    def __repr__(self) -> str:
        where = "" if self.layers is None else f" in {' and '.join(self.layers)}"
        how = "by" if self.infects else "influenced by"
        return self._describe(f" {how} {self.compartment}{where}")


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

    infects = True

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

    def _derive(self, edited: set[str]) -> None:
        super()._derive(edited)
        if self.compartment == "S":
            raise ValueError("'S' is the susceptible compartment: it cannot infect")


class Influence(Contagion):
    """A node in `by` moves a neighbour from `of` `to` another compartment, without infecting it.

    It works as `Infection` does, for tracing, awareness or the end of a rumour. It is logged
    without a source, and no weight, isolation or other measure of exposure applies to it.

    >>> Influence(by="D", of="I", to="Q", wait=Fixed(1))
    I -> Q influenced by D after Fixed(time=1.0)
    """

    infects = False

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
