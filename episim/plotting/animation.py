"""An outbreak on its network in motion, beside its curves."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.animation import FuncAnimation
from numpy.typing import ArrayLike

from episim.basics import checks
from episim.networks import NetworkLike
from episim.plotting import time_series
from episim.plotting.network import Scene
from episim.results import Run

_MOST_FRAMES = 500
_MILLISECONDS = 250  # for each frame
_DOTS_PER_INCH = 80  # a notebook holds every frame
# Matplotlib's player fetches a font from the internet for its buttons. These letters need none.
_ICONS = {
    "minus": "−",
    "fast-backward": "|◂◂",
    "step-backward": "|◂",
    "play fa-flip-horizontal": "◄",
    "pause": "❚❚",
    "play": "►",
    "step-forward": "▸|",
    "fast-forward": "▸▸|",
    "plus": "+",
}
# A cell that is run again takes its player away, but not the player's timer, which must then stop.
_STEP = re.compile(r"anim_step_\w+ = function\(\)\s*\{")
_STOP_IF_GONE = "if (!document.getElementById(this.img_id)) return this.pause_animation();"


class Animation(FuncAnimation):
    """Plays as the last value of a notebook's cell. `save("outbreak.gif")` writes it to a file."""

    def __init__(self, scene: Scene, times: Sequence[float], counts: pd.DataFrame) -> None:
        figure, (self._left, right) = plt.subplots(
            1, 2, figsize=(10, 5), dpi=_DOTS_PER_INCH, layout="constrained"
        )
        self._scene, self._times = scene, times
        self._figure = figure
        time_series.by_compartment(counts, right).set_box_aspect(0.75)
        right.legend().remove()  # the network's serves for both
        self._cursor = right.axvline(times[0], color="0.3", linestyle=":")

        # The last frame has the longest legend. Its layout is kept, or the picture would jitter.
        self._show(times[-1])
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        super().__init__(figure, self._show, times, interval=_MILLISECONDS)
        vars(figure)["_animation"] = self  # so `plt.show()` plays it, though no variable holds it

    def __del__(self) -> None:
        """Matplotlib warns here of an animation that dies before its figure. This one cannot."""

    def _show(self, time: float) -> list[Any]:
        for artist in [*self._left.collections, *self._left.texts]:  # `clear` takes far longer
            artist.remove()
        self._scene.draw(time, self._left)
        self._cursor.set_xdata([time, time])
        return []

    def to_jshtml(self, *arguments: Any, **options: Any) -> str:
        """Matplotlib's player, with all the frames, and with no need of the internet."""
        with plt.rc_context({"animation.embed_limit": float("inf")}):
            player = super().to_jshtml(*arguments, **options)
        player = re.sub(r"<link .*?>", "", player, flags=re.DOTALL)
        player = _STEP.sub(lambda opening: opening[0] + _STOP_IF_GONE, player)
        return re.sub(r'<i class="fa fa-(.*?)"></i>', lambda m: _ICONS.get(m[1], m[1]), player)

    def _repr_html_(self) -> str:
        player = self.to_jshtml(default_mode="once")
        plt.close(self._figure)  # or the notebook would show it a second time, standing still
        return player

    def _repr_png_(self) -> bytes:
        """The middle frame, for where scripts do not run, as on a Git host."""
        self._show(self._times[len(self._times) // 2])
        picture = io.BytesIO()
        self._figure.savefig(picture, format="png")
        return picture.getvalue()

    def __repr__(self) -> str:
        first, last = self._times[0], self._times[-1]
        return f"<Animation: {len(self._times)} frames, from time {first:g} to {last:g}>"


def of_run(
    run: Run, network: NetworkLike, times: ArrayLike, pos: Mapping[Any, Any] | None
) -> Animation:
    frames = checks.times(times)
    if not 0 < len(frames) <= _MOST_FRAMES or not np.isfinite(frames).all():
        raise ValueError(
            f"an animation takes 1 to {_MOST_FRAMES} finite times, and these are "
            f"{len(frames):,}. Take a longer step between them, as range(0, 1000, 10) does."
        )
    counts = time_series.counts_between(run, run._known(frames.min()), run._known(frames.max()))
    return Animation(Scene(run, network, pos), frames.tolist(), counts)
