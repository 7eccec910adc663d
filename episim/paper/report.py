"""What a notebook hands back: its figure, and a verdict on each of the paper's claims about it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from episim import paper
from episim.basics import checks
from episim.paper import display, marks
from episim.paper.intervals import Verdict


class Claim(NamedTuple):
    notebook: str
    claim: str
    paper: str
    measured: str
    criterion: str
    verdict: str
    kind: str


COLUMNS = list(Claim._fields)
KINDS = {
    "epidemic": "what the epidemics do",
    "algorithm": "accuracy and counted work, which are the same on every machine",
    "stopwatch": "ratios of times, which belong to one program on one machine",
}
VERDICTS = {True: "reproduced", False: "differs", None: "undecided"}
# In place of a verdict.
UNJUDGED = "needs the paper's scale"
OTHER_MODEL = "needs the paper's model"


class Report:
    """The figure and the claims of the notebook `name`.

    Parameters
    ----------
    output
        The folder that files are written to. If it is empty, nothing is written.
    paper_scale
        Whether a `size` that was left open is the paper's.
    parameters
        The notebook's ``globals()``. A claim gets its verdict only where these have the values in
        paper.toml. Without a table there, `paper_scale` is taken at its word.
    minutes
        About how long the paper's scale takes on two cores.
    """

    def __init__(
        self,
        name: str,
        output: str,
        paper_scale: bool,
        parameters: Mapping[str, Any],
        minutes: float = 0,
    ) -> None:
        self.name = name
        self._output = output
        self._paper_scale = paper_scale
        self._parameters = parameters
        self._papers = paper.values(Path.cwd()).get(name, {})
        self._duration = _in_words(minutes)
        self._sizes: set[str] = set()
        self._claims: dict[str, Claim] = {}  # by their words, so that a cell can be run again
        if paper_scale:
            print(f"The paper's scale takes {self._duration} on two cores.", flush=True)

    def size(self, name: str, small: Any) -> Any:
        """A parameter that says how large the experiment is. A value that was given always wins."""
        self._sizes.add(name)
        given = self._parameters[name]
        if given is not None:
            return given
        return self._papers.get(name, small) if self._paper_scale else small

    @property
    def has_the_papers_model(self) -> bool:
        """Whether every parameter but the sizes has the paper's value."""
        return set(self._departures()) <= self._sizes

    def show(self, figure: Figure, caption: str) -> None:
        """Letter the panels, and save and show the figure with its caption."""
        display.show(figure, caption)
        if self._output:
            self._save(figure, caption)

    def judge(
        self, kind: str, claim: str, paper: str, verdict: Verdict, any_scale: bool = False
    ) -> None:
        """`paper` is what the paper found. With `any_scale`, the claim depends on no `size`."""
        checks.one_of("kind", kind, KINDS)
        word = self._reason_to_withhold(any_scale) or VERDICTS[verdict.holds]
        measured = verdict.measured
        if word == "undecided" and math.isfinite(verdict.runs):
            measured += f"; about {float(f'{verdict.runs:.2g}'):,.0f} runs would decide"
        elif word == "undecided":
            measured += "; no number of runs can be foreseen to decide"
        row = Claim(self.name, claim, paper, measured, verdict.criterion, word, kind)
        self._claims[claim] = row

    def verdicts(self) -> None:
        """Print the claims, and write them for the gallery."""
        claims = list(self._claims.values())
        withheld = []
        for row in claims:
            if row.verdict in VERDICTS.values():
                print(f"{row.claim}: {row.verdict}\n    paper: {row.paper}")
                print(f"    here: {row.measured}\n    criterion: {row.criterion}")
            else:
                withheld.append(row)
        if withheld:
            self._print_findings(withheld)
        if self._output:
            self._write(claims, Path(self._output, "claims.csv"))

    def _save(self, figure: Figure, caption: str) -> None:
        """The caption goes into the files' metadata, where the gallery finds it."""
        png = Path(self._output, f"{self.name}.png")
        pdf = Path(self._output, f"{self.name}.pdf")
        marks.check_picture(png)
        marks.check_picture(pdf)
        figure.savefig(png, dpi=150, metadata={"Description": caption, "Software": marks.MARK})
        about = {"CreationDate": None, "Subject": caption, "Creator": marks.MARK}
        figure.savefig(pdf, metadata=about)

    def _write(self, claims: list[Claim], path: Path) -> None:
        """Other notebooks may have written to the same folder, and their claims stay."""
        marks.check_table(path, COLUMNS)
        tables = [pd.DataFrame(claims, columns=COLUMNS)]
        if path.exists():
            earlier = read_claims(path)
            tables.insert(0, earlier[earlier["notebook"] != self.name])
        pd.concat(tables).to_csv(path, index=False)

    def _departures(self) -> list[str]:
        """The parameters that do not have the paper's value."""
        given = self._parameters
        return [name for name, value in self._papers.items() if not _equal(given[name], value)]

    def _reason_to_withhold(self, any_scale: bool) -> str | None:
        if not self.has_the_papers_model:
            return OTHER_MODEL
        is_small = self._departures() if self._papers else not self._paper_scale
        return UNJUDGED if is_small and not any_scale else None

    def _print_findings(self, claims: list[Claim]) -> None:
        own = ", ".join(self._departures()) or "scale"
        print(f"Without a verdict, as this run has its own {own}:")
        for row in claims:
            print(f"\n{row.claim}\n    paper: {row.paper}\n    here: {row.measured}")
        if self.has_the_papers_model and not self._paper_scale:
            print(f"\nFor verdicts, set paper_scale = True. That takes {self._duration}.")


def read_claims(path: Path) -> pd.DataFrame:
    """As text, so that a paper's "4.10" or "NA" stays as it is."""
    return pd.read_csv(path, dtype=str, na_filter=False)


def _equal(given: Any, value: Any) -> bool:
    """A tuple, a range or an array will do for a list."""
    if isinstance(value, list):
        return hasattr(given, "__len__") and list(given) == value
    return bool(given == value)


def _in_words(minutes: float) -> str:
    if minutes == 0:
        return "some seconds"
    return "about a minute" if minutes == 1 else f"about {minutes:g} minutes"
