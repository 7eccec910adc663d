"""The counts of many runs, held only where they change between the times that may be asked for.

An ensemble without `times` learns its grid only when its longest run has ended. Until then each run
is held on a grid that contains all that could be chosen: the times since the start that have at
most `FINE` binary digits. Once a run's own length is known, that is thinned further.

A *mark* is a snapshot of a run's counts, which hold from its time until the next mark's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FINE = 7
FREE_SAMPLES = 2**FINE  # the most even steps in a grid that is chosen
COARSE = 5  # each halving of the step near the start adds 2**COARSE times
_FEWEST_STEPS_TO_PEAK = 8  # with fewer, the steps are halved until there are twice as many
# A compartment's count and its entries so far share one word, so that the tally updates and copies
# both at the price of one. The entries are the upper half, and may wrap around.
ENTRY = 2**32


class Curves(NamedTuple):
    """Run k has the marks from ``ends[k - 1]`` to ``ends[k]``. Its first is at the start."""

    times: NDArray[np.float64]
    values: NDArray[np.int64]  # count + ENTRY * entries, by mark and compartment
    ends: NDArray[np.int64]

    @classmethod
    def joined(cls, parts: Sequence[Curves]) -> Curves:
        if len(parts) == 1:
            return parts[0]
        times, values, ends = zip(*parts, strict=True)
        offsets = np.cumsum([0, *map(len, times[:-1])])
        shifted = [part + offset for part, offset in zip(ends, offsets, strict=True)]
        return cls(np.concatenate(times), np.concatenate(values), np.concatenate(shifted))

    def showing(self, compartments: list[int]) -> Curves:
        """Only these compartments, in this order."""
        same = compartments == list(range(self.values.shape[1]))
        return self if same else self._replace(values=self.values[:, compartments])

    def counts(self) -> NDArray[np.int32]:
        """By mark and compartment."""
        return self.values.astype(np.int32)  # the lower half of each word

    def entries(self) -> NDArray[np.uint32]:
        """Since the start, by mark and compartment."""
        return (self.values // ENTRY).astype(np.uint32)

    def finals(self) -> NDArray[np.int32]:
        """The counts by run and compartment."""
        return self.values.take(self.ends - 1, axis=0).astype(np.int32)

    def marks_at(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """The mark that holds, by run and time."""
        n_runs = len(self.ends)
        width = len(times) + 1  # with a last column for the marks after all the times

        # Put each mark into a table by run and time, at the first time that it is not after.
        # Counting along that table then gives the number of marks so far.
        runs = np.repeat(np.arange(n_runs), np.diff(self.ends, prepend=0))
        cells = runs * width + np.searchsorted(times, self.times)
        so_far = np.bincount(cells, minlength=n_runs * width).cumsum()
        return so_far.reshape(n_runs, width)[:, :-1] - 1


def free_times(start: float, end: float, peak_time: float) -> NDArray[np.float64]:
    """Even steps, of a power of two. Where those would miss the peak, shorter ones come first."""
    if end == start:
        return np.array([start])
    least_spacing = max((end - start) / (FREE_SAMPLES - 1), 1e-300)  # the division may underflow
    spacing = 2.0 ** np.ceil(np.log2(least_spacing))
    elapsed = spacing * np.arange(FREE_SAMPLES)
    to_peak = peak_time - start
    if 0 < to_peak < _FEWEST_STEPS_TO_PEAK * spacing:
        while spacing > to_peak / (2 * _FEWEST_STEPS_TO_PEAK):
            spacing /= 2
            elapsed = np.union1d(elapsed, spacing * np.arange(2**COARSE))
    times = np.unique(start + elapsed)
    return np.append(times[times < end], end)
