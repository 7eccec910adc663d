"""Gathers the notebooks' verdicts into claims.csv, and shows them with the figures in README.md."""

from pathlib import Path

import pandas as pd
from PIL import Image  # which Matplotlib brings

from episim import paper
from episim.basics.files import replacing
from episim.paper.execute import NotebookError, cells
from episim.paper.markdown import table
from episim.paper.report import COLUMNS, KINDS, VERDICTS

_HEADING = "# The paper's figures, reproduced\n"


def check_folder(out: Path) -> None:
    """Refuse a folder in which the gallery would replace somebody's own files."""
    header = ",".join(COLUMNS).removesuffix(",kind")  # which a folder may lack
    for name, beginning in ("README.md", _HEADING.strip()), ("claims.csv", header):
        path = out / name
        if path.exists() and not path.read_bytes().startswith(beginning.encode()):
            raise NotebookError(
                f"{path} is not episim's and would be overwritten. Choose another --out."
            )


def update(out: Path, name: str, new_claims: Path, order: list[str]) -> None:
    """Replace one notebook's claims, and keep those of the others."""
    path = out / "claims.csv"
    old = read_claims(path) if path.exists() else pd.DataFrame(columns=COLUMNS)
    claims = pd.concat(
        read_claims(new_claims) if n == name else old[old["notebook"] == n] for n in order
    )
    parts = [
        _HEADING,
        "Written by `episim figures`, with the same verdicts as [claims.csv](claims.csv). Brackets "
        "hold 95% intervals. A claim is reproduced if its whole interval meets the criterion, and "
        "differs if no part does; its notebook then looks for the cause.\n",
        tally(claims),
    ]
    for shown, its_claims in claims.groupby("notebook", sort=False):
        title_and_question = cells(paper.NOTEBOOKS / f"{shown}.ipynb")[0]["source"]
        links = f"From `{shown}.ipynb`; also as [PDF]({shown}.pdf)."
        parts += [
            f"#{title_and_question}\n",
            f"![{shown}]({shown}.png)\n",
            f"{caption(out / f'{shown}.png')} {links}\n".lstrip(),
            table(its_claims[["claim", "kind", *COLUMNS[2:-1]]]),
        ]
    for file, text in (
        ("claims.csv", claims.to_csv(index=False, lineterminator="\n")),
        ("README.md", "\n".join(parts)),
    ):
        with replacing(out / file) as scratch:
            scratch.write_text(text, encoding="utf-8")


def caption(picture: Path) -> str:
    """What `Report.save` put into a figure's file; empty if it has none, or is gone."""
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


def read_claims(path: Path) -> pd.DataFrame:
    claims = pd.read_csv(path, dtype=str, na_filter=False)
    return claims if "kind" in claims else claims.assign(kind="unstated")
