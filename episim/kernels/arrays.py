"""From a leg's model and network to the plain arrays of a `Sim`."""

import math
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from episim import distributions as dist
from episim.basics.lazy import pd
from episim.distributions.maybe import without_chance
from episim.engine import Leg
from episim.kernels.sampling import special, waits
from episim.kernels.sim import ABSENT, TIMED, TRIED, Contacts, Graph, Indices, Model
from episim.methods import AGES, COMMUTING, CONTACTS, COOPERATION, RENEWAL, REWIRING
from episim.models import Contagion, Rule
from episim.models.compartments import CLOCKS
from episim.networks import layer_names
from episim.networks.adjacency import Adjacency

_MET: WeakKeyDictionary[Any, tuple[Any, Any]] = WeakKeyDictionary()


def shared(array: Any, dtype: Any, *shape: int) -> Any:
    """A read-only view, empty for None. Kernels then have one signature, whatever the source."""
    view = np.empty((0, *shape), dtype) if array is None else np.ascontiguousarray(array, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view


def ordered_rules(leg: Leg) -> list[Rule]:
    """As a kernel numbers them."""
    return sorted(
        leg.model.rules,
        key=lambda rule: (isinstance(rule, Contagion), leg.compartments.index(rule.compartment)),
    )


def model_of(leg: Leg) -> Model:
    model, rules = leg.model, ordered_rules(leg)
    code, among = {name: k for k, name in enumerate(leg.compartments)}, list(leg.among)
    tables, places = _tables(leg, rules)
    table = np.zeros(len(rules), waits.RULE)
    chances, receptive = np.zeros((2, len(rules), len(code)))
    modes = np.zeros((len(rules), len(leg.own_layers)), np.uint8)
    for k, rule in enumerate(rules):
        own = group = code[rule.compartment]
        for name, chance in rule.outcomes.items():
            chances[k, code[name]] = chance
        outcome = code[next(iter(rule.outcomes))] if len(rule.outcomes) == 1 else -1
        on_edges = False, waits.SINCE_INFECTION, 1.0
        if isinstance(rule, Contagion):
            on_edges, modes[k], group = _on_edges(leg, rule), _modes(leg, rule), own + len(code)
            for name, factor in rule.of.items():
                receptive[k, code[name]] = factor
        row = among.index(rule) if rule in leg.among else -1
        table[k] = (*_wait(rule), *places[k], k, own, group, outcome, row, *on_edges)

    chances, timed = chances.cumsum(axis=1), modes == TIMED
    firsts = table["group"].searchsorted(np.arange(2 * len(code) + 1))
    return Model(
        table,
        tables,
        chances / chances[:, -1:],
        exits=firsts[: len(code) + 1],
        spreads=firsts[len(code) :],
        receptive=receptive,
        modes=modes,
        pulls=timed.any(axis=1) @ receptive > 0,
        timed=timed.any(axis=0),
        layers=np.array(leg.own_layers),
        memoryless=AGES not in leg.needs,
        rewiring=float(model.rewiring.rate) if REWIRING in leg.needs else 0.0,
        sigma=model.sigma if COOPERATION in leg.needs else 1.0,
        step=(model.step or 0.0) if COOPERATION in leg.needs else 0.0,
    )


def _clock(leg: Leg, rule: Contagion) -> int:
    ageless = leg.model.clock == "since_contact" and type(rule.wait) is dist.Exponential
    return waits.SINCE_INFECTION if ageless else CLOCKS.index(leg.model.clock)


def _on_edges(leg: Leg, rule: Contagion) -> tuple[bool, int, float]:
    """The last fields of a `RULE`."""
    susceptibility = leg.factors[:, 1].max() if rule.infects and leg.factors is not None else 1
    return rule.infects, _clock(leg, rule), max(rule.of.values()) * susceptibility


def _modes(leg: Leg, rule: Contagion) -> list[int]:
    def mode(name: str | None, edges: Adjacency) -> int:
        if not (rule.acts_in(name) and rule.arrows):
            return ABSENT
        by_age = _clock(leg, rule) == waits.SINCE_INFECTION
        return TRIED if by_age and _is_tried(leg, rule, edges) else TIMED

    return list(map(mode, layer_names(leg.network), leg.network.adjacency.each_layer))


def _tables(leg: Leg, rules: list[Rule]) -> tuple[waits.Tables | None, list[tuple[int, int, int]]]:
    """Also, for each rule, its first and last knot and its first curve."""
    if all(type(rule.wait) in (dist.Exponential, dist.Weibull, dist.Fixed) for rule in rules):
        return None, [(0, 0, -1)] * len(rules)
    knots, curves, places = [np.empty((0, 3))], list[Any](), []
    for rule in rules:
        wait, first_knot, first_curve = without_chance(rule.wait), sum(map(len, knots)), -1
        if isinstance(wait, dist.Table):
            knots.append(np.column_stack([wait.ages, wait.totals, wait.tilts]))
        # Fitting curves takes a millisecond. A fresh wait without a factor can do without them.
        inverted = isinstance(rule, Contagion) or leg.begins > 0 or wait is not rule.wait
        worth_it = inverted or leg.network.n_nodes >= 20_000
        if worth_it and isinstance(wait, dist.Gamma | dist.LogNormal):
            first_curve = 2 * len(curves)
            curves.append((type(wait), _parameters(wait)[3]))
        places.append((first_knot, sum(map(len, knots)) - 1, first_curve))
    return waits.Tables(np.concatenate(knots), _curves(tuple(curves))), places


def no_tables() -> waits.Tables:
    return waits.Tables(np.empty((0, 3)), _curves(()))


def _wait(rule: Rule) -> tuple[Any, ...]:
    """The fields of a `RULE` up to its chance."""
    wait = rule.wait if rule.hazard_in_all else dist.Exponential(0)
    kind, *numbers = _parameters(without_chance(wait))
    chance = getattr(wait, "chance", 1.0)
    if chance == 1 or kind == waits.FIXED:
        return kind, *numbers, kind, chance
    return waits.MAYBE, *numbers, max(kind, waits.WEIBULL), chance


def _parameters(wait: dist.Distribution) -> tuple[int, float, float, float, float]:
    """A distribution's kind, rate, scale, shape and log-gamma."""
    match wait:
        case dist.Exponential(rate):
            return waits.EXPONENTIAL, rate, wait.mean, 1, 0
        case dist.Weibull(shape, scale):
            return waits.SQUARE if shape == 2 else waits.WEIBULL, 1 / scale, scale, shape, 0
        case dist.Gamma(shape, scale):
            return waits.GAMMA, 1 / scale, scale, shape, math.lgamma(shape)
        case dist.LogNormal(mu, sigma):
            return waits.LOGNORMAL, math.exp(-mu), math.exp(mu), sigma, 0
        case dist.Fixed(time):
            return waits.FIXED, 0, time, 0, 0
    return waits.TABLE if wait.has_hazard else waits.STEPS, 1, 1, 0, 0


@lru_cache(maxsize=100)
def _curves(shapes: tuple[tuple[type, float], ...]) -> Any:
    """For each of these families and shapes, at scale 1: the cumulative hazard and its inverse."""
    if len(shapes) != 1:
        return np.concatenate(
            [np.empty((0, special.CELLS, special.TERMS)), *(_curves((one,)) for one in shapes)]
        )
    ((family, shape),) = shapes
    wait = dist.Gamma(shape, 1) if family is dist.Gamma else dist.LogNormal(0, shape)
    return np.array([special.fit(wait.cumulative), special.fit(wait.inverse)])


def _is_tried(leg: Leg, rule: Contagion, edges: Adjacency) -> bool:
    """Whether attempts are less work than a time for each edge. Either way is exact."""
    if leg.method != "node-queue" or leg.needs & {COMMUTING, CONTACTS} or not rule.wait.has_hazard:
        return False
    degree, weight = edges.typical
    regained = any(rule.of.keys() & other.outcomes for other in leg.model.rules)
    grouped = edges.group_stops is not None
    if degree < (16 if regained else 128 if grouped else math.inf):
        return False
    if grouped and degree > 2000:  # however often edges fire: the attempts will find nobody left
        return True
    stays = [
        float(other.wait.inverse(1.0))
        for other in leg.model.transitions
        if other.compartment == rule.compartment
    ]
    if (stay := min(stays, default=math.inf)) == math.inf:
        return grouped and degree >= 128
    return bool(rule.wait.cumulative(stay) * (weight if rule.infects else 1) < 0.25)


def graph_of(leg: Leg, indices: Indices) -> Graph:
    adjacency = leg.network.adjacency
    if RENEWAL in leg.needs:  # each edge has its own tries
        adjacency = adjacency.paired
    incoming: Any = adjacency.starts, adjacency.stops, adjacency.targets, None
    if indices.incoming and (indices.in_edges or adjacency.directed):
        incoming = adjacency.incoming
    return Graph(
        shared(adjacency.starts, np.int32),
        shared(adjacency.stops, np.int32),
        shared(adjacency.targets, np.int32),
        shared(adjacency.weights, float),
        shared(adjacency.heaviest, float),
        shared(leg.factors, float, 2),
        shared(adjacency.sources if indices.sources else None, np.int32),
        *(shared(array, np.int32) for array in incoming),  # type: ignore[call-arg]
        shared(adjacency.ends if indices.ends else None, np.int32),
    )


def contacts_of(leg: Leg) -> Contacts | None:
    if CONTACTS not in leg.needs:
        return None
    network: Any = leg.network
    spells = shared(network.first_spell, np.int32), shared(network.spells, float)
    met, totals = (shared(own, float) for own in _time_in_contact(network))
    return Contacts(*spells, met, totals, float(network.period), network.repeats)


def _time_in_contact(network: Any) -> tuple[Any, Any]:
    if network not in _MET:
        lasts, counts = network.first_spell[1:] - 1, np.diff(network.first_spell)
        edges = np.repeat(np.arange(len(counts)), counts)
        met = pd.Series(np.diff(network.spells).ravel()).groupby(edges).cumsum().to_numpy()
        _MET[network] = met, np.column_stack([met[lasts], network.spells[lasts, 1]])
    return _MET[network]
