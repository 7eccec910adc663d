"""Under two of the clocks a wait depends on its edge's past, and a change may lose that."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from episim.distributions import Exponential
from episim.engines.features import Feature
from episim.engines.protocol import Regime
from episim.networks import layer_keys
from episim.simulation.planning.schedule import Change


def matter(regime: Regime) -> bool:
    """Whether a wait in this regime depends on the past of its edge."""
    if regime.model.clock == "since_infection":
        return False
    return any(type(rule.wait) is not Exponential for rule in regime.model.contagions)


def check(first: Regime, changes: Sequence[Change]) -> None:
    """Nothing records when a change opened an edge, nor its tries under another clock."""
    with_ages = [change.regime for change in changes if matter(change.regime)]
    old = first
    was_rewired = False
    for change in changes:
        new = change.regime
        asks_for_ages = next((later for later in with_ages if later.begins >= new.begins), None)
        if asks_for_ages is None:
            return
        where = f"changes[{change.time:g}]"
        turns_to_renewal = Feature.RENEWAL in new.features - old.features
        if asks_for_ages is new and turns_to_renewal:
            raise ValueError(
                f"{where} turns to clock='renewal', which cannot tell when each edge last tried. "
                "Use that clock from the start."
            )
        was_rewired |= Feature.REWIRING in old.features
        if (was_rewired and change.has_network) or _opens_edges(old, new):
            raise ValueError(
                f"{where} may open new edges, and clock={asks_for_ages.model.clock!r} cannot tell "
                "how old those are. Only take edges away, leave weights and factors of 0 as they "
                "are, or use clock='since_infection'."
            )
        old = new


def _opens_edges(old: Regime, new: Regime) -> bool:
    if old.network is not new.network and Feature.CONTACTS in old.features | new.features:
        return len(new.network.adjacency.targets) > 0
    if old.network is new.network and not _raises_a_factor_from_zero(old, new):
        return False  # without writing out every pair of every group
    before, after = _open_edges(old), _open_edges(new)
    return not all(np.isin(edges, before.get(layer, [])).all() for layer, edges in after.items())


def _raises_a_factor_from_zero(old: Regime, new: Regime) -> bool:
    if old.factors is None:
        return False
    was_zero = old.factors == 0
    return bool(was_zero.any() if new.factors is None else new.factors[was_zero].any())


def _open_edges(regime: Regime) -> dict[str, NDArray[np.int64]]:
    """By layer, one number for each edge that has no factor of 0."""
    found = {}
    layers = zip(layer_keys(regime.network), regime.network.adjacency.each_layer, strict=True)
    for key, layer in layers:
        edges = layer.paired
        is_open = np.ones(len(edges.targets), bool) if edges.weights is None else edges.weights > 0
        # Under the renewal clock a factor of 0 only makes a try fail, and the edge still ages.
        if regime.factors is not None and Feature.RENEWAL not in regime.features:
            infectiousness, susceptibility = regime.factors.T
            is_open &= (infectiousness[edges.sources] > 0) & (susceptibility[edges.targets] > 0)
        found[key] = (edges.sources.astype(np.int64) * edges.n_nodes + edges.targets)[is_open]
    return found
