"""What the two engines have in common: what they are given, and what they can be asked."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from episim.models import Rule
from episim.networks import AnyNetwork, layer_names
from episim.results.log import Rows
from episim.results.state import State

NO_LIMIT = 2**62

STALLED = (
    "nMGA-Approx found every hazard zero although some rise later, so it has no next event. "
    "Use an exact method, such as 'auto'."
)
OVERFLOW = (
    "the rates are too large for a Gillespie algorithm, which adds them all up. "
    "Use method='nrm', or Fixed(0) for something that happens at once."
)
ENDLESS = (
    "a node that infects or influences others will never recover, so this would go on for ever. "
    "Give until=."
)

Emit: TypeAlias = Callable[[Rows, float], None]  # the rows are only lent; the float is the clock
Nodes: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch of a run during which the model and the network stay the same.

    All legs of a run number its nodes, `compartments` and `layers` alike.
    """

    model: Any  # a Compartments, or for the Python engine an EmitterModel
    network: AnyNetwork
    new_network: bool  # whether it takes the place of a rewired one
    begins: float
    ends: float  # at the next change, or never
    compartments: tuple[str, ...]
    layers: tuple[str | None, ...]
    factors: NDArray[np.float64] | None  # each node's infectiousness and susceptibility
    among: Mapping[Rule, NDArray[np.bool_]]
    needs: frozenset[str]  # in the words of `episim.methods`
    method: str
    engine: str

    @property
    def own_layers(self) -> list[int]:
        """For each layer of its network, the place among `layers`."""
        return list(map(self.layers.index, layer_names(self.network)))


class Start(NamedTuple):
    state: State
    cases: NDArray[np.uint8]  # a compartment for each susceptible node to be drawn at random
    max_events: int


class Measures:
    """The factors that a policy has put on the hazard of infection. The engines only read them."""

    def __init__(self, n_layers: int, n_nodes: int) -> None:
        self.scales = np.ones(n_layers)
        self.isolation = np.full((n_layers, n_nodes, 2), -math.inf)  # until when, and the factor
        self._isolated: list[Nodes] = []
        self.lift()

    def lift(self) -> None:
        for nodes in self._isolated:
            self.isolation[:, nodes, 0] = -math.inf
        self._isolated.clear()
        self.scales[:] = self._overall = 1.0
        self._by_layer = np.ones(len(self.scales))
        self.isolated_until = -math.inf  # the end of the last isolation
        self.boost = 1.0  # no isolation has a larger factor,
        self.boosted_until = -math.inf  # and from this time on, none has one above 1
        self.acted = -math.inf  # when; an infection that fell due then has had its turn

    def scale(self, factor: float, layers: list[int] | None) -> None:
        if layers is None:
            self._overall = factor
        else:
            self._by_layer[layers] = factor
        self.scales[:] = self._overall * self._by_layer

    def bar(self, nodes: Any) -> bool:
        """Whether, for good, no infection can pass on any edge of these nodes."""
        until, factor = np.moveaxis(self.isolation[:, nodes], -1, 0)
        return bool(((self.scales[:, None] == 0) | ((until == math.inf) & (factor == 0))).all())

    def isolate(self, nodes: Nodes, until: float, factor: float, layers: list[int] | None) -> None:
        for layer in range(len(self.scales)) if layers is None else layers:
            self.isolation[layer, nodes] = until, factor
        self._isolated.append(nodes)
        self.isolated_until = max(self.isolated_until, until)

    def allow(self, factor: float, now: float, until: float) -> bool:
        """Make `boost` cover an isolation. True if that raises it for the present."""
        if factor <= 1:
            return False
        before = self.boost if now < self.boosted_until else 1.0
        self.boost = max(before, factor)
        self.boosted_until = max(self.boosted_until, until)
        return factor > before


class Engine(Protocol):
    """Holds one run at a time, and passes its events to `emit` as rows of `results.log.ROW`.

    Between two calls of `advance` its next event stays as it was drawn, so that looking at a run
    does not change it.
    """

    def __init__(self, first: Start, legs: Sequence[Leg], measures: Measures) -> None: ...

    @property
    def time(self) -> float:
        """Of the last event or action."""

    @property
    def n_events(self) -> int:
        """Since `begin`."""

    @property
    def quiet(self) -> bool:
        """Whether it has drawn no event. A commuting switch may still open an edge."""

    @property
    def codes(self) -> NDArray[np.uint8]:
        """Each node's compartment."""

    def begin(self, leg: Leg, start: Start, seed: int) -> None:
        """Start from a state, drawing every wait given its age. `advance` must follow."""

    def advance(self, time: float, emit: Emit) -> int:
        """Fire the events up to and including `time`. Returns why the next one did not come."""

    def change(self, leg: Leg, time: float) -> bool:
        """Go on under another leg, if that can be done without beginning again."""

    def move(self, nodes: Nodes, code: int, time: float) -> None:
        """Put nodes into a compartment. These are events, but the caller logs them."""

    def reconsider(self, nodes: Nodes | None, time: float) -> None:
        """The measures on these nodes' edges have changed; for None, on all edges."""

    def state(self, time: float) -> State:
        """The state at a time up to which it has advanced. The next run may overwrite it."""
