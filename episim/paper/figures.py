"""Draws the figures that are out of date, one notebook at a time, so that timings run alone."""

import hashlib
import json
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from episim import paper
from episim.basics.files import replacing
from episim.paper import gallery, opening
from episim.paper.execute import NotebookError, cells, execute, parameters

# A run with other values for these is still the paper's experiment.
_HARMLESS = {"seed", "scheduler"}


def draw(names: Sequence[str], out: Path, quick: bool, overrides: Mapping[str, Any]) -> None:
    known = paper.values()
    if unknown := [name for name in names if name not in known]:
        raise NotebookError(
            f"there is no figure {unknown[0]!r}. The figures are: {', '.join(known)}"
        )
    notebooks = {name: paper.NOTEBOOKS / f"{name}.ipynb" for name in names or known}
    taken = {name: set(parameters(notebook)) - {"output"} for name, notebook in notebooks.items()}
    offered = sorted(set().union(*taken.values()))
    if unknown := [name for name in overrides if name not in offered]:
        raise NotebookError(
            f"no chosen notebook has a parameter {unknown[0]!r}. They have: {', '.join(offered)}"
        )

    gallery.check_folder(out)
    for k, (name, notebook) in enumerate(notebooks.items(), 1):
        overridden = {key: value for key, value in overrides.items() if key in taken[name]}
        full = {} if quick else known[name] | {"paper_scale": overridden.keys() <= _HARMLESS}
        label, began = f"[{k}/{len(notebooks)}] {name}", time.monotonic()
        drawn = _draw(notebook, full | overridden, out, label)
        if out.resolve() == (paper.NOTEBOOKS.parent / "figures").resolve():  # a checkout's own
            opening.refresh(notebook, out)
        took = f"{time.monotonic() - began:.0f} s" if drawn else "up to date"
        print(f"{label}: {took}", flush=True)
    print(f"The gallery is {out / 'README.md'}")


def _draw(notebook: Path, values: dict[str, Any], out: Path, label: str) -> bool:
    """The notebook writes to a folder of its own. Only after it succeeds does `out` change."""
    name, folder = notebook.stem, out / ".runs" / notebook.stem
    products = [f"{name}.png", f"{name}.pdf"]
    stamp, digest = folder / "stamp", _digest(notebook, values)
    published = all(_same(folder / file, out / file) for file in products)
    current = published and stamp.exists() and stamp.read_text() == digest
    if not current:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        bar = sys.stderr.isatty() and {"desc": label, "leave": False}
        execute(notebook, values | {"output": "."}, folder / notebook.name, bar)
        if missing := [file for file in (*products, "claims.csv") if not (folder / file).exists()]:
            raise NotebookError(f"{notebook.name} ran, but did not write {missing[0]}")
        for file in products:
            with replacing(out / file) as scratch:
                shutil.copyfile(folder / file, scratch)
    gallery.update(out, name, folder / "claims.csv", order=list(paper.values()))
    stamp.write_text(digest)
    return not current


def _same(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.read_bytes() == second.read_bytes()


def _digest(notebook: Path, values: Mapping[str, Any]) -> str:
    """Of what a figure depends on: the notebook's code, its values, the package, the data."""
    code = [cell["source"] for cell in cells(notebook) if cell["cell_type"] == "code"]
    relevant = {name: value for name, value in values.items() if name != "scheduler"}
    digest = hashlib.sha256(json.dumps([code, relevant], sort_keys=True).encode())
    for path in sorted([*Path(__file__).parents[1].rglob("*.py"), *paper.DATA.glob("*.csv*")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()
