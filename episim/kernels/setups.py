"""Sets a kernel up for each leg of a run, and keeps what the next run can use again."""

from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from episim.engine import Leg, Measures
from episim.kernels import arrays, loop
from episim.kernels.jit import record_of
from episim.kernels.sampling import rng
from episim.kernels.sim import CLOCK, TRIED, Extras, Indices, Model, Places, Sim
from episim.methods import COMMUTING, COOPERATION, MEASURES, MOVES, RENEWAL, REWIRING
from episim.results.log import ROW

_LOG_ROWS = 2**14  # few enough to stay in the processor's cache
_KEPT = 10**6  # working arrays are kept for other legs up to this many nodes and edges in all


class Setup(NamedTuple):
    sim: Sim
    method: ModuleType
    kernel: Any


class Setups:
    """All legs share the arrays that say where the run stands, so a change copies nothing."""

    def __init__(self, n: int, n_cases: int, measures: Measures, tosses: bool) -> None:
        self.clock, self._measures = record_of(CLOCK), measures
        self._standing: dict[str, Any] = {
            "clock": self.clock,
            "random": record_of(rng.STATE),
            "state": np.empty(n, np.uint8),
            "since": np.empty(n),
            "moves": np.empty(n if tosses else 0, np.uint32),
            "touched": np.empty(n // 4 + 1, np.int32),
            "log": np.empty(_LOG_ROWS + 2 * n_cases, ROW),
        }
        self._commuters = np.empty(n, np.uint8), np.empty(n)
        self._acted_on = np.empty(2 * measures.isolation.shape[1], np.int32)
        self._setups: dict[Leg, Setup] = {}
        self._works: dict[Any, Any] = {}

    def get(self, leg: Leg, rewired: bool) -> tuple[Setup, Any]:
        """A leg's kernel with its `Sim`, and the method's working arrays."""
        if (setup := self._setups.get(leg)) is None:
            setup = self._set_up(leg)
            # A rewired network comes with a new leg in every run, and tries take much room.
            if not (self._setups and (rewired or RENEWAL in leg.needs)):
                self._setups[leg] = setup
        sim, method, _ = setup
        key = method.sizes(sim) if hasattr(method, "sizes") else leg
        if key not in self._works:
            if len(self._works) * (len(sim.state) + len(sim.graph.targets)) > _KEPT:
                self._works.clear()
            self._works[key] = method.allocate(sim)
        return setup, self._works[key]

    def _set_up(self, leg: Leg) -> Setup:
        name = leg.method.replace("-", "_")
        if REWIRING in leg.needs:
            name = "rewiring"
        elif COOPERATION in leg.needs:
            name = "cooperative" if name == "nrm" else "cooperative_approx"
        module = f"{name}.method" if name in ("node_queue", "rejection") else f"paper.{name}"
        method = import_module(f"episim.kernels.{module}")
        indices = method.indices(leg) if hasattr(method, "indices") else Indices()
        model, graph, general = (
            arrays.model_of(leg),
            arrays.graph_of(leg, indices),
            name == "node_queue",
        )
        extras = self._extras(leg, model, len(graph.targets)) if general else None
        if extras and not model.tables:  # so that one kernel serves all that need extras
            model = model._replace(tables=arrays.no_tables())
        parts = {"places": self._places(leg), "contacts": arrays.contacts_of(leg), "extras": extras}
        found = np.empty((0 if general else leg.network.adjacency.widest + 1, 3), np.int64)
        sim = Sim(model, graph, **parts, **self._standing, found=found)
        present = [name for name, part in {"tables": model.tables, **parts}.items() if part]
        return Setup(sim, method, loop.compiled(method, "_".join(["", *present])))

    def _places(self, leg: Leg) -> Places | None:
        if COMMUTING not in leg.needs:
            return None
        network: Any = leg.network
        # A user may have assigned whole numbers, for which the kernel would be compiled anew.
        return Places(*self._commuters, float(network.period), float(network.attendance))

    def _extras(self, leg: Leg, model: Model, n_edges: int) -> Extras | None:
        tried = bool((model.modes == TRIED).any())
        if not (tried or leg.among or leg.needs & {RENEWAL, MOVES, MEASURES}):
            return None
        slots = np.diff(model.spreads).max() if RENEWAL in leg.needs else 0
        return Extras(
            self._measures.scales,
            self._measures.isolation,
            self._acted_on,
            among=np.array(list(leg.among.values()), bool).reshape(-1, leg.network.n_nodes),
            tries=np.empty((slots, n_edges, 2)),
            recorded=np.empty((0, 0)),
            makes_attempts=tried,
        )
