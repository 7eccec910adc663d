"""What a notebook hands back: its figure, and a verdict on each of the paper's claims about it."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

COLUMNS = ["notebook", "claim", "paper", "measured", "criterion", "verdict"]
UNJUDGED = "needs the paper's scale"


class Report:
    """Files are written to the folder `output`; if that is empty, nothing is written."""

    def __init__(self, name: str, output: str, paper_scale: bool) -> None:
        self.name, self._output, self._paper_scale = name, output, paper_scale
        self._claims: list[tuple[object, ...]] = []

    def save(self, figure: Figure) -> None:
        if self._output:
            figure.savefig(Path(self._output, f"{self.name}.png"), dpi=150)
            figure.savefig(Path(self._output, f"{self.name}.pdf"), metadata={"CreationDate": None})

    def claim(
        self,
        claim: str,
        *,
        paper: str,
        measured: str,
        criterion: str,
        holds: object,
        any_scale: bool = False,
    ) -> None:
        """`holds` says whether the measurement meets the criterion."""
        judged = self._paper_scale or any_scale
        verdict = ("reproduced" if holds else "differs") if judged else UNJUDGED
        self._claims.append((self.name, claim, paper, measured, criterion, verdict))

    def verdicts(self) -> None:
        """Print the claims, and write them for the gallery."""
        for _, claim, paper, measured, criterion, verdict in self._claims:
            print(
                f"{claim}: {verdict}\n    paper: {paper}\n    here: {measured}"
                f"\n    criterion: {criterion}"
            )
        if self._output:
            claims = pd.DataFrame(self._claims, columns=COLUMNS)
            claims.to_csv(Path(self._output, "claims.csv"), index=False)
