"""What `Run.plot_network` and `Run.animate` call: their times are checked before any is drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from episim.basics import checks
from episim.networks import NetworkLike
from episim.plotting.animation import MOST_FRAMES, Animation
from episim.plotting.network import Scene, draw
from episim.plotting.time_series import counts_between
from episim.results import Run


def still(
    run: Run, network: NetworkLike, time: float, pos: Mapping[Any, Any] | None, ax: Axes | None
) -> Axes:
    time = run._known(time)
    scene = Scene(run, network, pos)
    return draw(scene, scene.at(time), ax)


def moving(
    run: Run, network: NetworkLike, times: ArrayLike, pos: Mapping[Any, Any] | None
) -> Animation:
    frames = checks.times(times)
    if not 0 < len(frames) <= MOST_FRAMES or not np.isfinite(frames).all():
        raise ValueError(
            f"an animation takes 1 to {MOST_FRAMES} finite times, and these are "
            f"{len(frames):,}. Take a longer step between them, as range(0, 1000, 10) does."
        )
    counts = counts_between(run, run._known(frames.min()), run._known(frames.max()))
    scene = Scene(run, network, pos)
    return Animation(scene, scene.at, frames.tolist(), counts)
