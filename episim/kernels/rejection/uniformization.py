"""Attempts drawn from all nodes and all edges, whatever their state: uniformization.

Every node tries to leave at the highest rate of any compartment, and every edge to transmit at the
highest rate of infection. Since no attempt depends on the state, a block of them is drawn ahead,
and their memory is fetched side by side.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from episim.kernels.jit import inline, outline, prefetch
from episim.kernels.sampling import rng
from episim.kernels.sim import SUSCEPTIBLE, Sim
from episim.results.log import NOBODY

Event: TypeAlias = tuple[Any, Any, Any]  # node, source and rule; node -1 if nothing happens

TINY = 1e-200  # a product of uniform numbers must stop before it underflows
_ATTEMPT = np.dtype([("actor", "u4"), ("node", "u4"), ("u", "f8")], align=True)
_OWN = np.dtype([("place", "u4"), ("node", "u4")], align=True)
_BLOCK = 128


class Blind(NamedTuple):
    leaving: Any  # the rates, by compartment
    infecting: Any
    chance: Any  # that an attempt succeeds: by the actor's compartment, for itself and for an edge
    most_leaving: float
    most_infecting: float
    total: float
    attempts: Any
    own: Any  # which attempts of the block are a node's
    next: Any


def allocate(sim: Sim) -> Blind:
    rates, exits = np.append(sim.model.rules["rate"], 0), sim.model.exits
    leaving = np.array([rates[exits[c] : exits[c + 1]].sum() for c in range(len(exits) - 1)])
    infecting = rates[np.where(np.diff(sim.model.spreads), sim.model.spreads[:-1], -1)]
    chance = np.column_stack([rate / (rate.max() or 1) for rate in (leaving, infecting)]).ravel()
    total = leaving.max() * len(sim.state) + infecting.max() * len(sim.graph.targets)
    block = np.empty(_BLOCK, _ATTEMPT), np.empty(_BLOCK, _OWN)
    most = float(leaving.max()), float(infecting.max())
    return Blind(leaving, infecting, chance, *most, float(total), *block, np.zeros(1, np.uint32))


@inline
def clear(blind: Blind) -> None:
    blind.next[0] = _BLOCK


@inline
def exit_rule(sim: Sim, compartment: int, left: float) -> int:
    """The transition at which the running sum of a compartment's rates passes `left`."""
    rule: int = sim.model.exits[compartment]
    while rule + 1 < sim.model.exits[compartment + 1] and left >= sim.model.rules[rule].rate:
        left, rule = left - sim.model.rules[rule].rate, rule + 1
    return rule


@inline
def propose(sim: Sim, blind: Blind) -> tuple[float, Event]:
    state, product, k = sim.state, 1.0, blind.next[0]
    actor, node, chance = np.uint32(0), np.uint32(0), 0.0
    while chance == 0 and product > TINY:
        if k == _BLOCK:
            _draw_block(sim, blind)
            k = np.uint32(0)
        attempt = blind.attempts[k]
        actor, node, product, k = attempt.actor, attempt.node, product * attempt.u, np.uint32(k + 1)
        is_open = (actor == node) | (state[node] == SUSCEPTIBLE)
        chance = blind.chance[np.uint32(2 * state[actor] + (actor != node))] * is_open
    blind.next[0] = k
    time = sim.clock.time - math.log(product) / blind.total
    left = rng.uniform(sim.random)
    if left >= chance:
        return time, (-1, NOBODY, -1)
    leaves_by, own = exit_rule(sim, state[actor], left * blind.most_leaving), actor == node
    rule = leaves_by if own else sim.model.spreads[state[actor]]
    return time, (np.int64(node), NOBODY if own else np.int64(actor), rule)


@outline
def _draw_block(sim: Sim, blind: Blind) -> None:
    """Whether an attempt is a node's or an edge's cannot be predicted, so no branch asks."""
    ends, attempts, own = sim.graph.ends, blind.attempts, blind.own
    n, edges, count = len(sim.state), len(sim.graph.targets), np.uint64(0)
    by_nodes, stride = blind.most_leaving * n, np.uint32(len(ends) // edges)
    per_node, per_edge = 1 / (blind.most_leaving or 1), 1 / (blind.most_infecting or 1)
    for k in range(_BLOCK):
        target, attempts[k].u = rng.uniform(sim.random) * blind.total, rng.uniform(sim.random)
        end = np.uint32(min(max(target - by_nodes, 0) * per_edge, edges - 1)) * stride
        attempts[k].actor, own[count].place, own[count].node = end, k, min(target * per_node, n - 1)
        count += np.uint64(target < by_nodes)
        prefetch(ends, end)
    for k in range(_BLOCK):
        end = attempts[k].actor
        attempts[k].actor, attempts[k].node = ends[end], ends[end ^ np.uint32(1)]
        prefetch(sim.state, attempts[k].actor)
        prefetch(sim.state, attempts[k].node)
    for k in range(count):  # these were filled in as if they were the first edge's
        attempts[own[k].place].actor = attempts[own[k].place].node = own[k].node
        prefetch(sim.state, own[k].node)
    sim.clock.fuel -= _BLOCK
