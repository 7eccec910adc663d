"""The renewal clock's last tries, between a `State` and the kernel's arrays."""

from typing import Any

import numpy as np

from episim.engine import Leg
from episim.kernels.arrays import ordered_rules
from episim.kernels.jit import Floats
from episim.kernels.node_queue.renewal import LAST, NEXT
from episim.kernels.sim import Sim
from episim.networks import layer_keys
from episim.results.state import TRY, Tries


def recorded(leg: Leg, slots: int, tries: Tries | None) -> Floats:
    """By rule of the source and edge. Tries on edges that are gone are left out."""
    if tries is None or not len(tries.rows):
        return np.empty((0, 0))
    edges, keys, rows = leg.network.adjacency.paired, layer_keys(leg.network), tries.rows
    n, last = edges.n_nodes, np.full((slots, len(edges.targets)), -np.inf)
    layers = np.array([keys.index(key) if key in keys else -1 for key in tries.layers])
    wanted = (layers[rows["layer"]] * n + rows["source"]) * n + rows["target"]
    known = np.repeat(np.arange(len(edges.degrees)), edges.degrees) * n + edges.targets
    kept = np.isin(wanted, known) & (rows["rule"] < slots)
    last[rows["rule"][kept], np.searchsorted(known, wanted[kept])] = rows["time"][kept]
    return last


def until(time: float, leg: Leg, sim: Sim) -> Tries:
    """A kernel draws an edge's tries only when it needs them, so the rest are drawn here."""
    edges, found = leg.network.adjacency.paired, [np.empty(0, TRY)]
    n, rng = edges.n_nodes, np.random.default_rng(list(sim.random.item()))
    rules: Any = ordered_rules(leg)
    for number, rule in enumerate(rules[sim.model.exits[-1] :], sim.model.exits[-1]):
        code = leg.compartments.index(rule.compartment)
        rows = np.flatnonzero(np.tile(sim.state == code, len(edges.each_layer)))
        owners, own = edges.edges_of(rows)
        slot = number - sim.model.spreads[code]
        last, coming = sim.extras.tries[slot, own, LAST], sim.extras.tries[slot, own, NEXT]
        weights = (
            edges.weights[own] if rule.infects and edges.weights is not None else np.ones(len(own))
        )
        coming[weights == 0] = np.inf
        known = np.maximum(last, sim.clock["settled"])
        while len(due := np.flatnonzero(~(coming > time))):
            tried = due[~np.isnan(coming[due])]
            last[tried] = known[tried] = coming[tried]
            budget = rng.standard_exponential(len(due)) / weights[due]
            coming[due] = rule.wait.end(last[due], known[due], budget)
        tries = np.empty(len(own), TRY)
        tries["layer"], tries["source"] = np.divmod(rows[owners], n)
        tries["target"], tries["rule"], tries["time"] = edges.targets[own], slot, last
        found.append(tries[last > sim.since[tries["source"]]])
    return Tries(layer_keys(leg.network), np.concatenate(found))
