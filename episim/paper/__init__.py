"""What the notebooks need beyond the simulator. `runner/` is the command that runs them.

To set up
    ranges      refuses a parameter that cannot be meant
    own_file    reads a user's file as what its header says that it is
    cluster     connects to a Dask scheduler
To measure
    timing      times methods fairly against each other
    work        counts the steps of the paper's algorithms
    estimates   slopes, thresholds and recorded counts
    intervals   95% intervals, and the verdicts that follow from them
To show
    style       the look of the figures
    display     a figure with its caption, and source code
    sliders     controls beside what they draw
    report      a notebook's figure and claims, and their files
    marks       tells those files from a user's own
"""

import tomllib
from pathlib import Path
from typing import Any

_HERE = Path(__file__).parent
# A wheel carries the notebooks, data, docs and figures in here. A checkout has them at its root.
_ROOT = _HERE / "project" if (_HERE / "project").is_dir() else _HERE.parents[1]
NOTEBOOKS, DATA = _ROOT / "notebooks", _ROOT / "data"


def data(name: str) -> Path:
    """The path of a file in data/, wherever episim is installed."""
    return DATA / name


def values(folder: Path | None = None) -> dict[str, dict[str, Any]]:
    """For each figure, the values of its notebook's parameters in the paper's experiment.

    A paper.toml in the `folder` adds figures, or takes the place of those that it has too.
    """
    files = (place / "paper.toml" for place in (NOTEBOOKS, folder) if place is not None)
    tables = (tomllib.loads(file.read_text("utf-8-sig")) for file in files if file.exists())
    return {name: own for table in tables for name, own in table.items()}
