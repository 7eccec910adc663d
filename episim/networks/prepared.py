"""What all kinds of network share. Each is prepared once, and the engines read only that."""

from copy import copy
from typing import Any, ClassVar, Self, TypeVar

from episim.basics.arrays import Ints
from episim.networks.adjacency import Adjacency
from episim.networks.labels import Labels, order


class Prepared:
    """Refuses an assignment that no run would see. Its `_ATTRIBUTES` can each be set once."""

    _ATTRIBUTES: ClassVar[tuple[str, ...]] = "labels", "adjacency"
    labels: Labels
    adjacency: Adjacency

    @property
    def n_nodes(self) -> int:
        return len(self.labels)

    def __setattr__(self, name: str, value: Any) -> None:
        is_subclass = not type(self).__module__.startswith("episim.")  # it may have more of its own
        is_allowed = name not in vars(self) if name in self._ATTRIBUTES else is_subclass
        if not is_allowed:
            kind = type(self).__name__
            raise AttributeError(f"{kind}.{name} cannot be set; make a new {kind} instead")
        super().__setattr__(name, value)

    def _with(self, **attributes: Any) -> Self:
        """A copy, in which these differ."""
        other = copy(self)
        vars(other).update(attributes)
        return other

    def _renumbered(self, places: Ints, labels: Labels) -> Self:
        """A copy whose node k stands at ``places[k]`` among these `labels`."""
        layers = [layer.renumbered(places, len(labels)) for layer in self.adjacency.each_layer]
        adjacency = Adjacency.stack(layers) if self.adjacency.layers else layers[0]
        return self._with(labels=labels, adjacency=adjacency)


N = TypeVar("N", bound=Prepared)


def in_order(network: N, labels: Labels, argument: str) -> N:
    """The same network as the engines see it, with its nodes in the order of `labels`."""
    places = order(network.labels, labels, argument)
    return network if isinstance(places, slice) else network._renumbered(places, labels)
