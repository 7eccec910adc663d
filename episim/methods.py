"""Which method can run what. `method="auto"`, the error messages and the docs come from here."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from episim.basics import checks
from episim.distributions import Exponential, Fixed
from episim.distributions.maybe import without_chance
from episim.models import Compartments, Contagion, CooperativeSIS, RewiringSIS, Rule
from episim.networks import AnyNetwork, Commuting, ContactSequence, Groups, Layers

# What a simulation may need, in the words of the messages.
NEEDS = (
    AGES := "non-exponential waits",
    FIXED := "waits without a hazard",
    STEPS := "the naive quadrature",
    CHANCE := "a Maybe of a fixed wait",
    WEIGHTS := "weights or factors",
    LASTING := "infections that may never end",
    COMMUTING := "commuting",
    CONTACTS := "contact sequences",
    REWIRING := "rewiring",
    COOPERATION := "cooperative infection",
    RULES := "of=, among=, Influence or several rules for one by",
    LAYERS := "layers or groups",
    RENEWAL := "the renewal clock",
    MOVES := "a policy that moves nodes",
    MEASURES := "a policy that isolates or scales",
)
# These two only rule out other needs.
OWN, DIRECTED = "your own emitters", "directed edges"


class Method(NamedTuple):
    exact: bool
    compiled: frozenset[str]  # the needs that its kernels meet
    python: frozenset[str] | None  # the same for emitters, where it exists


_GENERAL = {RULES, LAYERS, RENEWAL, MOVES, MEASURES}


def _paper(*needs: str, exact: bool = True, compiled: str = "", python: str = "") -> Method:
    both = {LASTING, COMMUTING, MOVES, *needs}
    return Method(
        exact, frozenset(both | {compiled}), frozenset(both | _GENERAL | {REWIRING, python})
    )


METHODS = {
    "nrm": _paper(AGES, FIXED, STEPS, CHANCE, WEIGHTS, COOPERATION, compiled=CONTACTS),
    "first-reaction": _paper(AGES, FIXED, WEIGHTS, compiled=CONTACTS, python=COOPERATION),
    "nmga-exact": _paper(AGES, WEIGHTS),
    "nmga-approx": _paper(AGES, WEIGHTS, COOPERATION, exact=False),
    "node-centric": _paper(WEIGHTS),
    "optimized": _paper(compiled=REWIRING),
    "node-queue": Method(True, frozenset(NEEDS) - {REWIRING, COOPERATION}, None),
    "rejection": Method(True, frozenset({COMMUTING}), None),
}
# These keep a time for each event. All others draw from a sum of rates.
BY_TENTATIVE_TIMES = "nrm", "first-reaction", "node-queue"
_FASTEST_FIRST = {
    "compiled": ("rejection", "node-queue", "optimized", "nrm"),
    "python": ("optimized", "nrm"),
}

# What no method runs together: a need, any of some others, and why.
_CONFLICTS = (
    (REWIRING, {COMMUTING, CONTACTS, LAYERS}, "RewiringSIS needs a static network of one layer"),
    (COOPERATION, {COMMUTING, CONTACTS, LAYERS}, "CooperativeSIS needs a static network"),
    (
        REWIRING,
        {WEIGHTS, DIRECTED},
        "RewiringSIS needs an undirected network, without weights or factors",
    ),
    (RENEWAL, {REWIRING, COOPERATION}, "clock='renewal' cannot go with rewiring or cooperation"),
    (
        OWN,
        {CONTACTS},
        "your own emitters cannot run on a contact sequence; its aggregate() is static",
    ),
    (
        OWN,
        {MOVES, MEASURES},
        "a policy can watch and stop a model of your own emitters, but cannot move, isolate or "
        "scale in it: episim cannot tell which of your emitters that would touch",
    ),
)


def needs_of(model: object, network: AnyNetwork, among: Mapping[Rule, Any]) -> frozenset[str]:
    needs = {
        COMMUTING: isinstance(network, Commuting),
        CONTACTS: isinstance(network, ContactSequence),
        LAYERS: isinstance(network, Layers | Groups),
        DIRECTED: network.adjacency.directed,
        OWN: not isinstance(model, Compartments),  # its emitters are checked as they are created
    }
    if isinstance(model, Compartments):
        sudden = [wait for wait in model.waits if not wait.has_hazard]
        inner = list(map(without_chance, sudden))
        weighted = model.susceptibility or model.infectiousness
        plain = all(rule.infects and rule.of == {"S": 1} for rule in model.contagions)
        needs |= {
            AGES: any(type(wait) is not Exponential for wait in model.waits),
            FIXED: bool(sudden),
            # These two tie by chance, and drawing again in the middle of a tie would be wrong.
            STEPS: any(type(wait) is not Fixed for wait in inner),
            CHANCE: inner != sudden,
            WEIGHTS: bool(weighted) or network.adjacency.weights is not None,
            LASTING: not all(_surely_left(model, name, among) for name in model.infectious),
            REWIRING: isinstance(model, RewiringSIS),
            COOPERATION: isinstance(model, CooperativeSIS),
            RULES: not plain or bool(among) or len(model.contagions) > len(model.infectious),
            RENEWAL: model.clock == "renewal",
        }
    return frozenset(need for need, needed in needs.items() if needed)


def _surely_left(model: Compartments, compartment: str, among: Mapping[Rule, Any]) -> bool:
    sure = [
        rule
        for rule in model.transitions
        if rule.compartment == compartment and math.exp(-rule.hazard_in_all) == 0
    ]
    if not all(rule in among for rule in sure):
        return True
    return bool(sure) and bool(np.any([among[rule] for rule in sure], axis=0).all())


def choose(method: str, engine: str, model: Any, needs: frozenset[str]) -> tuple[str, str]:
    """The method and the engine to use, or an error that lists the pairs that would work."""
    checks.one_of("method", method, ("auto", *METHODS))
    checks.one_of("engine", engine, ("auto", "compiled", "python"))
    if engine == "auto":
        engine = "python" if OWN in needs else "compiled"
    able = _able(needs)
    if engine not in able:
        raise ValueError("a model made of your own emitters runs only with engine='python'")
    for name in _candidates(model, engine, needs) if method == "auto" else [method]:
        if name in able[engine]:
            if name == "nmga-approx" and OWN not in needs:
                _check_staircase(model)
            return name, engine

    if method == "auto":
        problem = f"no method on the {engine} engine runs {_listed(needs - {LASTING})}"
    elif (can := getattr(METHODS[method], engine)) is None:
        problem = f"method={method!r} does not exist on the {engine} engine"
    else:
        problem = f"method={method!r} on the {engine} engine cannot run {_listed(needs - can)}"
    ways = [
        f"with engine={kind!r}: {', '.join(map(repr, names))}"
        for kind, names in able.items()
        if names
    ]
    raise ValueError(f"{problem}. Methods that can, {'; '.join(ways)}." if ways else f"{problem}.")


@cache
def _able(needs: frozenset[str]) -> dict[str, list[str]]:
    """By engine, the methods that meet these needs."""
    for need, others, reason in _CONFLICTS:
        if need in needs and others & needs:
            raise ValueError(reason)
    return {
        engine: [
            name
            for name, row in METHODS.items()
            if (can := getattr(row, engine)) is not None and needs - {OWN, DIRECTED} <= can
        ]
        for engine in (("python",) if OWN in needs else ("compiled", "python"))
    }


def _listed(needs: frozenset[str]) -> str:
    return " and ".join(need for need in NEEDS if need in needs)


def _candidates(model: Any, engine: str, needs: frozenset[str]) -> tuple[str, ...]:
    if OWN in needs:
        return ("nrm",)
    if engine == "python" or AGES in needs:
        return _FASTEST_FIRST[engine]
    # Rejection sampling pays where nodes are infected again and again, unless an edge fires often
    # before recovery: then it wastes most of its attempts.
    leaving = dict.fromkeys(model.compartments, 0.0)
    for rule in model.transitions:
        leaving[rule.compartment] += rule.wait.rate
    wasteful = any(rule.wait.rate > leaving[rule.compartment] for rule in model.infections)
    return _FASTEST_FIRST[engine][1:] if wasteful or not model.cyclic else _FASTEST_FIRST[engine]


def check_factors(model: Compartments, rule: Contagion, factors: Any, weights: Any = 1) -> None:
    """Refuse the factors on a rule's hazard, and the edges' weights, that it cannot take."""
    if model.clock == "renewal" and np.max(factors) > 1:
        raise ValueError(
            "under clock='renewal' a factor is the chance that a try succeeds, so it cannot be "
            f"{np.max(factors):g}"
        )
    on_hazard = [weights] if model.clock == "renewal" else [weights, factors]
    if not rule.wait.has_hazard and not all(np.isin(own, (0, 1)).all() for own in on_hazard):
        raise ValueError(
            f"weights and factors multiply the infection's hazard, and {rule.wait} has none, "
            "so it takes only 0 and 1"
        )


def _check_staircase(model: Compartments) -> None:
    """nMGA-Approx holds each hazard at its latest value, which for a new emitter is that at 0."""
    at_zero = {wait: wait.hazard(0.0) for wait in model.waits if wait != Exponential(0)}
    for wait, hazard in at_zero.items():
        if not math.isfinite(hazard):
            raise ValueError(
                f"method='nmga-approx' cannot run {wait}: its hazard is infinite at age 0. "
                "Use an exact method, such as 'auto'."
            )
    if at_zero and not any(at_zero.values()):
        raise ValueError(
            "method='nmga-approx' cannot run this model: every hazard is zero at age 0, so there "
            "is no first event. Use an exact method, such as 'auto'."
        )
