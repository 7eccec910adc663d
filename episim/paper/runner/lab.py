"""`episim lab`: a folder to work in, with the notebooks and all that they link to, in JupyterLab.

The project keeps its notebooks in a folder beside the docs. A user has them at the top, so a copy's
links are rewritten:

    notebooks/index.ipynb  ->  FOLDER/index.ipynb
    docs/models.md         ->  FOLDER/docs/models.md
"""

import os
import posixpath
import re
import signal
import subprocess
import sys
from pathlib import Path

from episim import paper
from episim.basics.lazy import require
from episim.basics.writing import replacing

_COPIED = (
    *("notebooks/*.ipynb", "notebooks/studies/*.ipynb", "notebooks/paper.toml"),
    *("README.md", "CHANGELOG.md", "docs/*", "figures/*", "data/*.csv*", "data/*.md"),
)
# A link in Markdown to a file, perhaps with a section. In a notebook's JSON it looks the same.
_LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\((?P<file>[\w./-]*[a-zA-Z])(?P<section>#[\w-]+)?\)")
# Jupyter's settings from here only stand in for its defaults: a link to the docs opens as a page.
_SETTINGS = Path(__file__).parent / "jupyter"


def start(folder: Path, options: list[str]) -> None:
    """Fill the folder, and become JupyterLab with these options."""
    require("jupyterlab", extra="notebooks")
    if folder.resolve() == paper.NOTEBOOKS.resolve():  # in a checkout, all is in its place already
        folder, index = paper.NOTEBOOKS.parent, "notebooks/index.ipynb"
    else:
        fill(folder)
        index = "index.ipynb"
    # The kernel "python3" is then this environment's, even if the user has registered another.
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"
    settings = [os.environ.get("JUPYTER_CONFIG_PATH"), str(_SETTINGS)]
    os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, settings))
    os.chdir(folder)
    # It is a process of its own, since this one is about to be replaced.
    subprocess.Popen(
        [sys.executable, "-P", "-m", "episim.paper.runner.warm_up"], stdin=subprocess.DEVNULL
    )
    landing = f"--LabApp.default_url=/lab/tree/{index}"
    _become([sys.executable, "-m", "jupyterlab", landing, *options])


def _become(command: list[str]) -> None:
    if sys.platform == "win32":  # there, exec splits an argument at its spaces, and does not wait
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for JupyterLab to answer
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def fill(folder: Path) -> None:
    """Copy what the folder lacks. Nothing is overwritten."""
    root = paper.NOTEBOOKS.parent
    files = [path for pattern in _COPIED for path in root.glob(pattern) if path.is_file()]
    names = [path.relative_to(root).as_posix() for path in files]
    places = {name: name.removeprefix("notebooks/") for name in names}
    for name, place in places.items():
        if os.path.lexists(copy := folder / place):
            continue
        content = (root / name).read_bytes()
        if name.endswith((".md", ".ipynb")):
            content = _relinked(content.decode(), name, places).encode()
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as scratch:
            scratch.write_bytes(content)


def _relinked(text: str, name: str, places: dict[str, str]) -> str:
    """A link to what is not copied, such as source code, becomes its text and the file's name."""

    def relink(link: re.Match[str]) -> str:
        if "." not in link["file"] and "/" not in link["file"]:  # code, such as tables[k](x)
            return link[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), link["file"]))
        if target not in places:
            return f"{link['text']} (`{target}` in episim's source)"
        way = posixpath.relpath(f"/{places[target]}", posixpath.dirname(f"/{places[name]}"))
        return f"[{link['text']}]({way}{link['section'] or ''})"

    return _LINK.sub(relink, text)
