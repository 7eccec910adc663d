"""Draws the figures that are out of date, one notebook at a time, so that timings run alone."""

import hashlib
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from episim import paper
from episim.basics.writing import check_writable, replacing
from episim.paper import marks
from episim.paper.runner import choosing, gallery, opening
from episim.paper.runner.execute import NotebookError, execute, left_open, parameters

# A run with other values for these is still the paper's experiment.
_HARMLESS = {"seed", "scheduler"}


def draw(asked: Sequence[str], out: Path, quick: bool, overrides: Mapping[str, Any]) -> None:
    notebooks = choosing.notebooks(asked)
    offered = sorted({name for notebook in notebooks for name in parameters(notebook)} - {"output"})
    if unknown := [name for name in overrides if name not in offered]:
        raise NotebookError(
            f"no chosen notebook has a parameter {unknown[0]!r}. They have: {', '.join(offered)}"
        )
    _check_nothing_is_lost(notebooks, out)

    for folder in dict.fromkeys(notebook.parent for notebook in notebooks):
        print(f"The notebooks are those in {folder}", flush=True)
    for k, notebook in enumerate(notebooks, 1):
        label, began = f"[{k}/{len(notebooks)}] {notebook.stem}", time.monotonic()
        drawn = _draw(notebook, _values(notebook, quick, overrides), out, label)
        is_packaged = notebook.parent.resolve() == paper.NOTEBOOKS.resolve()
        if is_packaged and out.resolve() == (paper.NOTEBOOKS.parent / "figures").resolve():
            opening.refresh(notebook, out)  # those of a checkout
        took = f"{time.monotonic() - began:.0f} s" if drawn else "up to date"
        print(f"{label}: {took}", flush=True)
    print(f"The gallery is {out / 'README.md'}")


def _values(notebook: Path, quick: bool, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The paper's sizes. Any value that the notebook sets itself stands, as it may be an edit."""
    own = parameters(notebook)
    overridden = {name: value for name, value in overrides.items() if name in own}
    if quick:
        return overridden
    papers = choosing.papers_values(notebook)
    sizes = {name: papers[name] for name in left_open(notebook) if name in papers}
    is_the_papers = overridden.keys() <= _HARMLESS
    return sizes | {"paper_scale": is_the_papers} | overridden


def _check_nothing_is_lost(notebooks: list[Path], out: Path) -> None:
    gallery.check_folder(out)
    for notebook in notebooks:
        for file in _pictures(notebook):
            check_writable(out / file)
            if not _same(out / file, out / ".runs" / notebook.stem / file):
                marks.check_picture(out / file)


def _pictures(notebook: Path) -> list[str]:
    return [f"{notebook.stem}.png", f"{notebook.stem}.pdf"]


def _draw(notebook: Path, values: dict[str, Any], out: Path, label: str) -> bool:
    """The notebook writes to a folder of its own. Only after it succeeds does `out` change."""
    folder = out.resolve() / ".runs" / notebook.stem
    stamp, digest = folder / "stamp", _digest(notebook, values)
    published = all(_same(folder / file, out / file) for file in _pictures(notebook))
    current = published and stamp.exists() and stamp.read_text() == digest
    if not current:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        bar = sys.stderr.isatty() and {"desc": label, "leave": False}
        execute(notebook, values | {"output": str(folder)}, folder / notebook.name, bar)
        _name_after(notebook, folder)
        for file in _pictures(notebook):
            with replacing(out / file) as scratch:
                shutil.copyfile(folder / file, scratch)
    gallery.update(out, notebook, folder / "claims.csv")
    stamp.write_text(digest)
    return not current


def _name_after(notebook: Path, folder: Path) -> None:
    """A renamed copy of a notebook still writes under the name that its Report has."""
    for file in map(Path, _pictures(notebook)):
        written = list(folder.glob(f"*{file.suffix}"))
        if len(written) == 1:
            written[0].rename(folder / file)
        if not (folder / file).exists():
            raise NotebookError(f"{notebook.name} ran, but did not write {file}: call report.show")
    if not (folder / "claims.csv").exists():
        raise NotebookError(
            f"{notebook.name} ran, but did not write claims.csv: end it with report.verdicts()"
        )


def _same(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.read_bytes() == second.read_bytes()


def _digest(notebook: Path, values: Mapping[str, Any]) -> str:
    """Of what a figure depends on: the notebook's code, its values, the package, the data."""
    code = choosing.code_of(notebook)
    relevant = {name: value for name, value in values.items() if name != "scheduler"}
    described = json.dumps([code, relevant, choosing.papers_values(notebook)], sort_keys=True)
    digest = hashlib.sha256(described.encode())
    package = [*Path(__file__).parents[2].rglob("*.py"), *paper.DATA.glob("*.csv*")]
    for path in sorted([*package, *_files_beside(notebook, f"{code} {relevant}")]):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _files_beside(notebook: Path, text: str) -> list[Path]:
    """The user's modules in its folder, and the files that its text names in quotes."""
    folder = notebook.parent
    packages = [path.parent for path in folder.glob("*/__init__.py")]
    modules = [*folder.glob("*.py"), *(path for one in packages for path in one.rglob("*.py"))]
    named = {folder / name for _, name in re.findall(r"""(["'])(.*?)\1""", text)}
    return [*modules, *filter(os.path.isfile, named)]
