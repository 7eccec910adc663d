"""The cell with which a figure's notebook opens: the result at the paper's scale.

The picture is an attachment of the cell. So it shows wherever the notebook goes: in JupyterLab, on
a Git host, and in a copy that has no folder of figures beside it.
"""

import base64
import json
from pathlib import Path
from typing import Any

import pandas as pd

from episim.paper.report import VERDICTS, read_claims
from episim.paper.runner import execute, gallery
from episim.paper.runner.markdown import table

TAG = "result"


def refresh(notebook: Path, figures: Path) -> None:
    """Bring the cell up to date with a folder of figures, if that holds the paper's experiment."""
    content = json.loads(notebook.read_text(encoding="utf-8"))
    cells = [cell for cell in content["cells"] if TAG in cell["metadata"].get("tags", ())]
    fresh = cell(notebook.stem, figures)
    if cells and fresh and not fresh.items() <= cells[0].items():
        cells[0] |= fresh
        execute.write(notebook, content)


def cell(name: str, figures: Path) -> dict[str, Any] | None:
    """The cell's source and attachments; None if a verdict was withheld."""
    claims = read_claims(figures / "claims.csv")
    claims = claims[claims["notebook"] == name]
    if not claims["verdict"].isin(VERDICTS.values()).all():
        return None
    picture = figures / f"{name}.png"
    paragraphs = [
        "## The result at the paper's scale",
        "<!-- Written by `make figures`, which will replace any edit. -->",
        f"![{name}](attachment:{picture.name})",
        gallery.caption(picture),
        f"**Verdicts.** {_in_sentences(claims)}",
        "<details><summary>Each claim, with what we measured</summary>",
        table(claims[["claim", "paper", "measured", "criterion", "verdict"]]).strip(),
        "</details>",
    ]
    encoded = base64.b64encode(picture.read_bytes()).decode()
    return {
        "source": "\n\n".join(paragraphs).splitlines(keepends=True),
        "attachments": {picture.name: {"image/png": encoded}},
    }


def _in_sentences(claims: pd.DataFrame) -> str:
    n_reproduced = (claims["verdict"] == "reproduced").sum()
    if n_reproduced == len(claims):
        which = {1: "The paper's claim is", 2: "Both of the paper's claims are"}
        return (
            which.get(len(claims), f"All {len(claims)} of the paper's claims are") + " reproduced."
        )
    sentences = [f"We reproduce {n_reproduced} of the paper's {len(claims)} claims."]
    for verdict, lead in ("differs", "Our result differs for"), ("undecided", "Undecided is"):
        quoted = [f"“{claim}”" for claim in claims["claim"][claims["verdict"] == verdict]]
        if quoted:
            sentences.append(f"{lead} {' and '.join(quoted)}.")
    return " ".join(sentences)
