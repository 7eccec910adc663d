"""A compartment model is a small table of rules. The engines read it and know no model by name."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from episim.basics import by_label, checks, html
from episim.basics.doubts import doubt
from episim.basics.editable import Editable, Unfolding, held, refresh
from episim.distributions import Distribution
from episim.models import descriptions
from episim.models.course import has_cycle, reached
from episim.models.rules import Contagion, Infection, Influence, Rule, Transition

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Factors: TypeAlias = Mapping[Hashable, float]

MOST_COMPARTMENTS = 100
MOST_RULES = 30_000
CLOCKS = "since_infection", "since_contact", "renewal"


class Compartments(Editable):
    """A model of your own, made of `Infection`, `Influence` and `Transition` rules.

    Nodes begin in "S", and first cases in the `by` of the first `Infection`. A model and its rules
    may be edited between runs: the next run checks the edits, and takes them up.

    Parameters
    ----------
    clock
        From when the wait on an edge is counted. "since_infection": from when the source entered
        its compartment. "since_contact": from when both ends last came to be as they are.
        "renewal": the edge tries again and again, after independent waits.
    susceptibility, infectiousness
        Map labels to factors on the hazard of infection; 1 where a label is left out.
    infected
        The compartments that count as infected in the results. By default, the infectious ones
        and those through which an infected node passes on its way to one.

    Examples
    --------
    >>> import episim as es
    >>> Compartments(
    ...     Infection(by="I", to="I", wait=0.3),
    ...     Transition("I", {"R": 0.98, "D": 0.02}, es.Fixed(7)),
    ... )
    Compartments, clock since_infection
      S -> I by I after Exponential(rate=0.3)
      I -> R (0.98) or D (0.02) after Fixed(time=7.0)
    """

    compartments: tuple[str, ...]
    clock: str
    first_case: str
    susceptibility = Unfolding()  # each a dict from label to factor
    infectiousness = Unfolding()
    _infected: tuple[str, ...]

    # Three attributes follow from the rules until the user sets them, and then stay as set.
    _own_compartments: tuple[str, ...] = ()
    _own_first_case: str | None = None
    _infected_by_default = False

    _EDITABLE: ClassVar[tuple[str, ...]] = (
        *("rules", "clock", "susceptibility", "infectiousness", "infected"),
        *("compartments", "first_case", "transitions", "contagions", "infections"),
    )

    def __init__(
        self,
        *rules: Infection | Influence | Transition,
        clock: str = "since_infection",
        susceptibility: Factors | None = None,
        infectiousness: Factors | None = None,
        infected: str | Iterable[str] | None = None,
    ) -> None:
        self.rules = rules
        self.clock = clock
        self.susceptibility = _factors("susceptibility", susceptibility)
        self.infectiousness = _factors("infectiousness", infectiousness)
        self._set_infected(infected)
        self._check_as_new()

    def _parts(self) -> Iterable[object]:
        # Anything else was just assigned, and a generator must be left for `_derive` to read.
        return self.rules if isinstance(self.rules, tuple | list) else ()

    def _derive(self, edited: set[str]) -> None:
        self._take_up(edited)
        for rule in self.rules:
            if not isinstance(rule, Contagion | Transition):
                raise TypeError(
                    f"each rule must be an Infection, an Influence or a Transition, not {rule!r}"
                )
            refresh(rule)
        checks.one_of("clock", self.clock, CLOCKS)

        self.transitions = [rule for rule in self.rules if isinstance(rule, Transition)]
        self.contagions = [rule for rule in self.rules if isinstance(rule, Contagion)]
        self.infections = [rule for rule in self.contagions if rule.infects]
        if not self.infections:
            raise ValueError("a model needs at least one Infection")
        self.infectious = {rule.compartment for rule in self.infections}
        self.compartments = self._names()
        first_case = self._own_first_case or self.infections[0].compartment
        self.first_case = checks.one_of("first_case", first_case, self.compartments)
        self._check_instants()
        self.cyclic = has_cycle(self.rules)  # whether a node can come back to where it has been

        self._spreading = self._on_the_way_to_infectious()  # where a case may yet infect others
        infected = self._spreading if self._infected_by_default else self._infected
        for name in infected:
            checks.one_of("a compartment in infected", name, self.compartments)
        self._infected = tuple(name for name in self.compartments if name in infected)

    def _take_up(self, edited: set[str]) -> None:
        """Deal with those edits that `_derive` would overwrite, or that take long to check."""
        self.rules = tuple(self.rules)
        for name in "transitions", "contagions", "infections":
            if self._stamp and name in edited:
                before = self._stamp.attributes[name]
                self.rules = _with_edits(self.rules, before, getattr(self, name))
        for name in "susceptibility", "infectiousness":
            if name in edited:
                setattr(self, name, _factors(name, held(self, name)))
        if "compartments" in edited:
            self._own_compartments = checks.names("compartments", self.compartments)
        if "first_case" in edited:
            self._own_first_case = self.first_case

    @property
    def infected(self) -> tuple[str, ...]:
        """The compartments that count as infected, in peaks, extinction and final sizes."""
        return self._infected

    @infected.setter
    def infected(self, names: str | Iterable[str] | None) -> None:
        self._set_infected(names)
        refresh(self)

    def _set_infected(self, names: str | Iterable[str] | None) -> None:
        self._infected_by_default = names is None
        self._infected = () if names is None else checks.names("infected", names)

    @property
    def waits(self) -> list[Distribution]:
        return [rule.wait for rule in self.rules]

    def _names(self) -> tuple[str, ...]:
        course = [name for r in self.transitions for name in (r.compartment, *r.outcomes)]
        others = [name for r in self.rules for name in (*r.outcomes, r.compartment)]
        names = dict.fromkeys(["S", *self._own_compartments, *course, *others])
        alike = {name.casefold().strip(): name for name in names}
        for name in (name for rule in self.rules for name in rule.of if name not in names):
            if twin := alike.get(name.casefold().strip()):
                raise ValueError(
                    f"of names {name!r}; did you mean {twin!r}? The model has {', '.join(names)}."
                )
            names[name] = None  # nodes get there by `initial`, `cases` or a policy
        if len(names) > MOST_COMPARTMENTS or len(self.rules) > MOST_RULES:
            raise ValueError(
                f"a model can have at most {MOST_COMPARTMENTS} compartments "
                f"and {MOST_RULES:,} rules"
            )
        return tuple(names)

    def _check_instants(self) -> None:
        sudden: list[Rule] = [rule for rule in self.contagions if not rule.wait.has_hazard]
        if has_cycle([*sudden, *(rule for rule in self.transitions if rule.delay == 0)]):
            raise ValueError("with fixed waits a node could go round its compartments in no time")
        if self.clock == "renewal" and any(rule.delay == 0 for rule in self.contagions):
            raise ValueError("with clock='renewal' and Fixed(0), an edge would try without end")

    def _on_the_way_to_infectious(self) -> set[str]:
        caught = {new for rule in self.infections for new in rule.outcomes}
        healthy = {"S", *(old for rule in self.infections for old in rule.of)} - caught
        back = {(new, old) for rule in self.transitions for old, new in rule.arrows}
        leading = reached(self.infectious, back, healthy)
        written = {(old, new) for rule in self.rules for old in rule.of for new in rule.outcomes}
        in_course = reached(caught | self.infectious, written, healthy)
        doubtful = (leading - in_course) & {new for _, new in written}
        if doubtful and self._infected_by_default:
            doubt(
                f"{min(doubtful)!r} leads to an infectious compartment, but no infection leads to "
                "it, so it would not count as infected. Say which compartments do with infected=."
            )
        return leading - doubtful

    @property
    def _node_factors(self) -> dict[str, Any]:
        """Those of the two that were given, as they are held."""
        both = {name: held(self, name) for name in ("susceptibility", "infectiousness")}
        return {name: factors for name, factors in both.items() if factors}

    def _settings(self) -> list[str]:
        given = [f"{name} for {len(values)} nodes" for name, values in self._node_factors.items()]
        return [f"clock {self.clock}", *given]

    def _unusual_settings(self) -> str:
        return ", ".join(setting for setting in self._settings() if setting != f"clock {CLOCKS[0]}")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a box for each compartment, and an arrow for each rule with its wait.

        An arrow that a neighbour causes is dashed, and has the colour of that one's compartment.

        >>> import episim as es
        >>> [text.get_text() for text in es.SI(es.Fixed(2)).plot().texts]
        ['S', 'I', 'infected by I\\nFixed(2)']
        """
        from episim.plotting import diagram  # importing Matplotlib takes a while

        refresh(self)
        arrows = [arrow for rule in self.rules for arrow in descriptions.arrows(rule)]
        return diagram.draw(self.compartments, arrows, self._unusual_settings(), ax)

    def _repr_html_(self) -> str:
        refresh(self)
        rows = list(map(descriptions.row, self.rules))
        return html.table(type(self).__name__, rows, descriptions.COLUMNS, self._unusual_settings())

    def __repr__(self) -> str:
        heading = ", ".join([type(self).__name__, *self._settings()])
        return "\n  ".join([heading, *map(repr, self.rules)])


def _factors(name: str, factors: Any) -> dict[Hashable, float] | by_label.Numbers:
    if factors is None:
        return {}
    if isinstance(factors, by_label.Numbers):
        return factors
    factors = by_label.column(factors)
    if by_label.is_plain_series(factors, "iuf"):
        numbers = by_label.Numbers(factors)
        if numbers.values.min() >= 0 and numbers.values.max() < math.inf:  # or the culprit is named
            return numbers
    if not hasattr(factors, "items"):
        raise TypeError(f"{name} must map labels to factors, such as {{3: 0.5}}; not {factors!r}")
    given = by_label.values(name, factors)
    return {label: checks.non_negative(f"{name}[{label!r}]", f) for label, f in given.items()}


def _with_edits(rules: tuple[Any, ...], before: list[Any], after: list[Any]) -> tuple[Any, ...]:
    """All the rules, once a list of some of them has been edited from `before` to `after`."""
    dropped = [rule for rule in before if rule not in after]
    added = [rule for rule in after if rule not in before and rule not in rules]
    # A new rule takes a dropped one's place, since the order decides that of the compartments.
    successors = dict(zip(dropped, added, strict=False))
    kept = [rule for rule in rules if rule in successors or rule not in dropped]
    return (*(successors.get(rule, rule) for rule in kept), *added[len(dropped) :])
