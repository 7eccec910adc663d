"""Controls on the left, and on the right what a function draws and prints with their values.

ipywidgets' `interact` puts the picture below the controls, out of sight on a laptop. It also needs
an `Output` widget, with which papermill sometimes waits for ever.
"""

import html
import traceback
from collections.abc import Callable
from typing import Any

from episim.basics.lazy import require

_CONTROLS_WIDTH = "24em"
_LABEL_WIDTH = "9em"
_PLAYER_HEIGHT = "440px"  # a laptop's 660 pixels leave a notebook about 530


def beside(function: Callable[..., object], **controls: Any) -> Any:
    """A widget that calls `function` whenever a control changes. Each is named for an argument."""
    widgets = require("ipywidgets", extra="notebooks")
    screen = widgets.HTML(layout={"flex": "1", "min_width": "0"})
    status = widgets.Label()

    def redraw(_change: object = None) -> None:
        status.value = "Working…"
        try:
            values = {name: control.value for name, control in controls.items()}
            screen.value = _shown_by(function, values)
        finally:
            status.value = ""

    for name, control in controls.items():
        control.description = name
        control.style.description_width = _LABEL_WIDTH
        control.layout.width = "auto"
        if control.has_trait("continuous_update"):
            control.continuous_update = False  # a slider draws once, when it is let go
        control.observe(redraw, "value")
    redraw()
    column = widgets.VBox([*controls.values(), status], layout={"width": _CONTROLS_WIDTH})
    return widgets.HBox([column, screen])


def _shown_by(function: Callable[..., object], values: dict[str, Any]) -> str:
    """As HTML: the pictures and tables that a call displays, and then what it prints."""
    capture = require("IPython.utils.capture", extra="notebooks")
    with capture.capture_output() as shown:
        try:
            function(**values)
        except ValueError as refusal:
            print(refusal)
        except Exception:  # JupyterLab would hide it in its log
            traceback.print_exc()
    pictures = "".join(_as_html(output.data) for output in shown.outputs)
    text = html.escape(shown.stdout + shown.stderr)
    return f'{pictures}<div style="white-space: pre-wrap">{text}</div>'


def _as_html(forms: dict[str, str]) -> str:
    """Of one output, by the types of its forms."""
    if "<script" in forms.get("text/html", ""):
        # A widget runs no scripts, so an animation's player gets a page of its own.
        page = html.escape("<style>img { max-width: 100% }</style>" + forms["text/html"])
        style = f"width: 100%; height: {_PLAYER_HEIGHT}; border: none; background: white"
        return f'<iframe style="{style}" srcdoc="{page}"></iframe>'
    if "image/png" in forms:
        return f'<img style="max-width: 100%" src="data:image/png;base64,{forms["image/png"]}">'
    return forms.get("text/html", "")  # a progress bar has only plain text, and is left out
