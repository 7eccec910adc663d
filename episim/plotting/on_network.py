"""A run as it is seen on its network, or on a part of that: what its pictures are drawn from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from episim.networks import Commuting, ContactSequence, NetworkLike
from episim.networks.labels import Directory
from episim.plotting import network_layout
from episim.plotting.network import Moment, Scene

if TYPE_CHECKING:
    from episim.results.run import Run

_NOT_SHOWN = -1


class RunOnNetwork:
    def __init__(self, run: Run, network: NetworkLike, pos: Mapping[Any, Any] | None) -> None:
        self._run = run
        self._network = network = network_layout.small_enough(network)
        everyone = Directory(run.final_state.labels)
        self._nodes = everyone.positions(network.labels, "the run was on another network")
        self._edges = network_layout.lines(network.adjacency)
        self.scene = Scene(network.labels, network_layout.places(network, pos), run.compartments)

        # From a node's position in the run to that in the picture.
        shown = np.full(len(everyone.labels), _NOT_SHOWN)
        shown[self._nodes] = np.arange(len(self._nodes))
        rows = run._infections()
        rows = rows[rows["source"] >= 0]
        ends = shown[np.column_stack([rows["source"], rows["node"]])]
        inside = (ends != _NOT_SHOWN).all(axis=1)
        # Where a node infects another again, the first arrow stands for both.
        self._arrows, first = np.unique(ends[inside], axis=0, return_index=True)
        self._arrow_times = rows["time"][inside][first]

    def at(self, time: float) -> Moment:
        codes = self._run._codes_at(time)[self._nodes]
        notes = ["Arrows are the infections so far."]
        edges, why_not = self._edges, self._why_no_edges(time)
        if edges is None or why_not:
            edges = np.empty((0, 2), int)
            notes.append(f"The edges are left out, as {why_not}.")
        elif isinstance(self._network, Commuting | ContactSequence):
            notes.append("Lines join all who ever meet, and not only those who do now.")
        if len(codes) < (n_nodes := len(self._run.final_state.labels)):
            notes.append(f"These are {len(codes):,} of the run's {n_nodes:,} nodes.")
        return Moment(time, codes, edges, self._arrows[self._arrow_times <= time], " ".join(notes))

    def _why_no_edges(self, time: float) -> str | None:
        if self._run.final_state.network is not None:
            return "the run does not record which were rewired, and when"
        if time >= self._run._network_replaced:
            return f"another network took over at time {self._run._network_replaced:g}"
        if self._edges is None:
            return f"there are over {network_layout.MOST_LINES:,}"
        return None
