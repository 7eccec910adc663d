"""What the notebooks and `episim figures` need beyond the simulator: files, style and verdicts."""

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
