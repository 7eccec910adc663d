"""How episim knows the pictures and the tables that it wrote, and so leaves all others alone."""

from pathlib import Path

from episim.basics.version import VERSION
from episim.basics.writing import check_writable

_MAKER = "Drawn by episim"
MARK = f"{_MAKER} {VERSION}"  # in a picture's metadata. A program that edits it puts its own there


def check_picture(path: Path) -> None:
    """Before one is written there."""
    check_writable(path)
    if path.exists() and _MAKER.encode() not in path.read_bytes():
        raise _not_ours(path)


def check_table(path: Path, columns: list[str]) -> None:
    """Before one of claims is written there. A further column would hold somebody's notes."""
    check_writable(path)
    if not path.exists():
        return
    header = path.read_bytes().partition(b"\n")[0].strip()
    if header != ",".join(columns).encode():
        raise _not_ours(path)


def _not_ours(path: Path) -> FileExistsError:
    return FileExistsError(
        f"{path} is not as episim wrote it, and would be overwritten. Move it away, or choose "
        "another folder for the output."
    )
