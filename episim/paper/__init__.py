"""What the notebooks and `episim figures` need beyond the simulator: files, style and verdicts."""

from pathlib import Path

_HERE = Path(__file__).parent
# A wheel carries the two folders inside this package. In a checkout they stand at its root.
_ROOT = _HERE if (_HERE / "notebooks").is_dir() else _HERE.parents[1]
NOTEBOOKS, DATA = _ROOT / "notebooks", _ROOT / "data"


def data(name: str) -> Path:
    """The path of a file in data/, wherever episim is installed."""
    return DATA / name
