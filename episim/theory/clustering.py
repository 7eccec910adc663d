"""Warns of a network with too many triangles for a theory that assumes none."""

import numpy as np

from episim.basics import checks
from episim.networks.adjacency import Adjacency

_HIGH = 0.1  # the share of closed paths, beyond what a random network with these degrees has
_PATHS = 20_000  # in the sample, whose share is then right to about 0.003


def warn_if_high(edges: Adjacency) -> None:
    closed, by_chance = _closed_paths(edges)
    if closed - by_chance > _HIGH:
        checks.warn(
            f"this network is clustered: about {closed:.0%} of the paths of two edges close a "
            f"triangle, where chance alone would close {by_chance:.0%}. The theory assumes no "
            "short loops, so it is likely to overstate the spread. Estimate that with ensemble(); "
            "or pass network.degrees, if a random network with these degrees is meant."
        )


def _closed_paths(edges: Adjacency) -> tuple[float, float]:
    """The share of paths a → b → c that have an edge a → c; and that with the edges shuffled."""
    carries = slice(None) if edges.weights is None else edges.weights > 0
    sources = edges.sources[carries].astype(np.int64)  # in order, and then by target
    targets = edges.targets[carries]
    if not len(sources):
        return 0.0, 0.0
    out_degrees = np.bincount(sources, minlength=edges.n_nodes)
    in_degrees = np.bincount(targets, minlength=edges.n_nodes)

    # Any edge, and then any edge that leads on. The seed is fixed, so the verdict is too.
    rng = np.random.default_rng(0)
    first = rng.integers(len(sources), size=_PATHS)
    first = first[out_degrees[targets[first]] > 0]
    second = np.searchsorted(sources, targets[first]) + rng.integers(out_degrees[targets[first]])
    leads_away = targets[second] != sources[first]
    a, c = sources[first[leads_away]], targets[second[leads_away]]
    if not len(a):
        return 0.0, 0.0

    # One number for each edge, in ascending order, lets a search find it.
    keys = sources * edges.n_nodes + targets
    wanted = a * edges.n_nodes + c
    is_closed = keys[np.searchsorted(keys, wanted).clip(max=len(keys) - 1)] == wanted

    # An edge out of `a` may end wherever one does, except at `a` itself.
    chances = np.minimum(out_degrees[a] * in_degrees[c] / (len(sources) - in_degrees[a]), 1)
    return float(is_closed.mean()), float(chances.mean())
