"""The isolations and scales that a policy has put in force. The engines only read them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

UNTIL, FACTOR = range(2)  # the columns of an isolation


class Interventions:
    """Layers are known by their numbers in the whole run, and `layers=None` means all of them."""

    def __init__(self, n_layers: int, n_nodes: int) -> None:
        self.scales = np.ones(n_layers)  # the factor on every infection, by layer
        self.isolation = np.full((n_layers, n_nodes, 2), -math.inf)
        self._ever_isolated: list[NDArray[np.int64]] = []
        self.lift()

    def lift(self) -> None:
        """End them all, for the next run. That costs only what was done."""
        for nodes in self._ever_isolated:
            self.isolation[:, nodes, UNTIL] = -math.inf
        self._ever_isolated.clear()
        self._overall = 1.0
        self._by_layer = np.ones(len(self.scales))
        self.scales[:] = 1.0
        self.isolated_until = -math.inf  # the end of the last isolation
        self.boost = 1.0  # no isolation has a larger factor,
        self.boosted_until = -math.inf  # and from this time on, none has one above 1
        self.acted_at = -math.inf  # an infection that fell due at that time has had its turn

    def scale(self, factor: float, layers: list[int] | None) -> bool:
        """Returns whether that changed anything."""
        before = self.scales.tolist()
        if layers is None:
            self._overall = factor
        else:
            self._by_layer[layers] = factor
        self.scales[:] = self._overall * self._by_layer
        return self.scales.tolist() != before

    def isolate(
        self,
        nodes: NDArray[np.int64],
        now: float,
        until: float,
        factor: float,
        layers: list[int] | None,
    ) -> bool:
        """Returns whether that has made the `boost` larger, or made it last longer."""
        for layer in range(len(self.scales)) if layers is None else layers:
            self.isolation[layer, nodes] = until, factor
        self._ever_isolated.append(nodes)
        self.isolated_until = max(self.isolated_until, until)
        if factor <= 1:
            return False
        before = self.boost if now < self.boosted_until else 1.0
        has_grown = factor > before or until > self.boosted_until
        self.boost = max(before, factor)
        self.boosted_until = max(self.boosted_until, until)
        return has_grown

    def cut_off(self, nodes: Any) -> bool:
        """Whether, for good, no infection can pass on any edge of these nodes."""
        isolation = self.isolation[:, nodes]
        for_good = (isolation[..., UNTIL] == math.inf) & (isolation[..., FACTOR] == 0)
        layer_is_closed = self.scales[:, None] == 0
        return bool((layer_is_closed | for_good).all())
