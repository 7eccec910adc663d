"""What a notebook shows beside its numbers: figures with their captions, and source code."""

import inspect
from string import ascii_lowercase
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from episim.basics.lazy import require


def show(figure: Figure, caption: str) -> None:
    """Letter a figure's panels, and show it above its caption, which is Markdown."""
    letter(figure)
    ipython = require("IPython.display", extra="notebooks")
    ipython.display(figure, ipython.Markdown(caption))
    plt.close(figure)  # or the notebook would show it again as the cell ends


def letter(figure: Figure) -> None:
    """Put (a), (b) and so on before the panels' titles. A drawing without axes is no panel."""
    panels = [ax for ax in figure.axes if ax.axison]
    if len(panels) > 1:
        for ax, name in zip(panels, ascii_lowercase, strict=False):
            ax.set_title(rf"$\mathbf{{({name})}}$ {ax.get_title()}", loc="left")
            ax.set_title("")


def source(*definitions: Any) -> None:
    """Show the code of classes or functions, as it is in the package."""
    code = "\n\n".join(map(inspect.getsource, definitions))
    ipython = require("IPython.display", extra="notebooks")
    ipython.display(ipython.Markdown(f"```python\n{code}```"))
