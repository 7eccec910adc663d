"""Which notebooks `episim figures` runs: those of the user's folder, or else the packaged ones."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from episim import paper
from episim.paper.runner.execute import NotebookError, cells, parameters

_REPORT = re.compile(r"""\bReport\(\s*(?:(?:name\s*=\s*)?["'](?P<name>[^"']+)["'])?""")


def code_of(notebook: Path) -> str:
    return "\n".join(cell["source"] for cell in cells(notebook) if cell["cell_type"] == "code")


def notebooks(asked: Sequence[str]) -> list[Path]:
    """For names, and for paths of notebooks or of folders. For none, all that are here."""
    here, packaged = _in_folder(Path.cwd()), _in_folder(paper.NOTEBOOKS)
    by_name = {notebook.stem: notebook for notebook in (*packaged, *here)}
    chosen = [] if asked else here or packaged
    for word in asked:
        path = Path(word).resolve()
        if word in by_name:
            chosen.append(by_name[word])
        elif path.suffix == ".ipynb" and path.is_file():
            chosen.append(path)
        elif path.is_dir() and (inside := _in_folder(path)):
            chosen += inside
        else:
            raise NotebookError(
                f"there is no figure {word!r}. The figures are: {', '.join(by_name)}. A notebook "
                "of your own is one too, if it makes a Report."
            )
    chosen = list(dict.fromkeys(chosen))
    for k, notebook in enumerate(chosen):
        if notebook.stem in (earlier.stem for earlier in chosen[:k]):
            raise NotebookError(f"two notebooks would both draw {notebook.stem}.png; rename one")
        for name in "output", "paper_scale":
            if name not in parameters(notebook):
                raise NotebookError(f"{notebook.name} needs the parameter `{name}`, for its Report")
    return chosen


def papers_values(notebook: Path) -> dict[str, Any]:
    """They go by the name of its Report, which a renamed copy keeps."""
    report = _REPORT.search(code_of(notebook))
    name = report["name"] if report and report["name"] else notebook.stem
    return paper.values(notebook.parent).get(name, {})


def _in_folder(folder: Path) -> list[Path]:
    """Those that make a Report: in the order of paper.toml, and then by name."""
    found = [path for path in sorted(folder.glob("*.ipynb")) if _makes_a_report(path)]
    order = [*paper.values(folder), *(path.stem for path in found)]
    return sorted(found, key=lambda path: order.index(path.stem))


def _makes_a_report(notebook: Path) -> bool:
    try:
        return bool(_REPORT.search(code_of(notebook)))
    except NotebookError:  # a damaged one is in the way only if it is a figure, and is asked for
        return b"Report(" in notebook.read_bytes()
