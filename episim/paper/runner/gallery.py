"""Gathers the notebooks' verdicts into claims.csv, and shows them with the figures in README.md."""

import hashlib
import re
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from PIL import Image  # which Matplotlib brings

from episim import paper
from episim.basics.writing import check_writable, replacing
from episim.paper import marks
from episim.paper.report import COLUMNS, KINDS, VERDICTS, read_claims
from episim.paper.runner.execute import NotebookError, cells
from episim.paper.runner.markdown import table

_HEADING = "# The paper's figures, reproduced\n"
# This line ends what episim writes. Its checksum tells whether the text above has been edited.
_LAST_LINE = "<!-- Notes below this line are kept. {} -->\n"
_PARTS = re.compile(
    f"(?P<ours>.*?){_LAST_LINE.format('(?P<checksum>[0-9a-f]+)')}?(?P<notes>.*)", re.S
)


def check_folder(out: Path) -> None:
    """Refuse a folder in which the gallery would replace somebody's own work."""
    marks.check_table(out / "claims.csv", COLUMNS)
    _notes(out)


def update(out: Path, notebook: Path, new_claims: Path) -> None:
    """Replace one notebook's claims, and keep those of the others."""
    notes = _notes(out)
    old = _claims_in(out)
    by_name = dict(list(old.groupby("notebook", sort=False)))
    by_name[notebook.stem] = read_claims(new_claims).assign(notebook=notebook.stem)
    order = dict.fromkeys([*paper.values(notebook.parent), *by_name])
    claims = pd.concat(by_name[name] for name in order if name in by_name)

    ours = _text(out, claims)
    for file, text in (
        ("claims.csv", claims.to_csv(index=False, lineterminator="\n")),
        ("README.md", ours + _LAST_LINE.format(_checksum(ours)) + notes),
    ):
        with replacing(out / file) as scratch:
            scratch.write_text(text, encoding="utf-8", errors="surrogateescape")


def _notes(out: Path) -> str:
    """What a user has added below the gallery. An edit within it cannot be kept, and is refused."""
    path = out / "README.md"
    if not path.exists():
        return ""
    check_writable(path)
    text = path.read_text(encoding="utf-8", errors="surrogateescape")
    parts = _PARTS.fullmatch(text)
    if parts and parts["checksum"] == _checksum(parts["ours"]):
        return parts["notes"]
    if not parts and set(text.splitlines()) <= set(_text(out, _claims_in(out)).splitlines()):
        return ""  # it has no last line, but nothing that would not be written again
    raise NotebookError(
        f"{path} has text that is not episim's, and would be overwritten. Notes are kept if they "
        "stand at the end of a gallery, below the line that says so. Move the file away, and then "
        "put them there; or choose another --out."
    )


def _checksum(text: str) -> str:
    """Of the words alone, since an editor may trim spaces."""
    return hashlib.sha256(repr(text.split()).encode(errors="replace")).hexdigest()[:12]


def _claims_in(out: Path) -> pd.DataFrame:
    path = out / "claims.csv"
    return read_claims(path) if path.exists() else pd.DataFrame(columns=COLUMNS)


def _text(out: Path, claims: pd.DataFrame) -> str:
    # Some notebooks claim nothing, and are known only by their runs.
    drawn = sorted(path.parent.name for path in out.glob(".runs/*/claims.csv"))
    parts = [
        _HEADING,
        "Written by `episim figures`, with the same verdicts as [claims.csv](claims.csv). Brackets "
        "hold 95% intervals. A claim is reproduced if its whole interval meets the criterion, and "
        "differs if no part does; its notebook then looks for the cause.\n",
        tally(claims),
    ]
    for name in dict.fromkeys([*claims["notebook"], *drawn]):
        its_claims = claims[claims["notebook"] == name]
        picture = quote(name)
        links = f"From `{name}.ipynb`; also as [PDF]({picture}.pdf)."
        parts += [
            f"{_title_and_question(out, name)}\n",
            f"![{name}]({picture}.png)\n",
            f"{caption(out / f'{name}.png')} {links}\n".lstrip(),
            table(its_claims[["claim", "kind", *COLUMNS[2:-1]]]),
        ]
    return "\n".join([*parts, ""])


def _title_and_question(out: Path, name: str) -> str:
    """The first cell of the notebook, as it was run if that is known, one level lower."""
    for folder in out / ".runs" / name, Path.cwd(), paper.NOTEBOOKS:
        if (notebook := folder / f"{name}.ipynb").exists():
            first = cells(notebook)[0]
            if first["cell_type"] == "markdown" and first["source"].startswith("#"):
                return f"#{first['source']}"
    return f"## {name}"


def caption(picture: Path) -> str:
    """What `Report.show` put into a figure's file; empty if it has none, or is gone."""
    try:
        with Image.open(picture) as image:
            return str(image.info.get("Description", ""))
    except OSError:
        return ""


def tally(claims: pd.DataFrame) -> str:
    """A table of how many claims of each kind have each verdict."""
    counts = pd.crosstab(claims["kind"].to_numpy(), claims["verdict"].to_numpy())
    kinds = [kind for kind in KINDS if kind in counts.index]
    counts = counts.reindex(
        kinds, columns=pd.Index(VERDICTS.values()).union(counts.columns, sort=False)
    )
    counts = counts.fillna(0).astype(int)
    counts.insert(0, "kind of claim", [f"{kind}: {KINDS[kind]}" for kind in kinds])
    return table(counts)
