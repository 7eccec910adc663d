"""The studies. nbval runs each with its defaults; here are their form, and the real school."""

import re

import pytest

from episim import paper
from episim.paper.runner import execute

STUDIES = paper.NOTEBOOKS / "studies"


@pytest.mark.parametrize("study", sorted(STUDIES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_study_has_a_title_a_seed_a_figure_and_a_check(study):
    cells = execute.cells(study)
    assert re.match(r"# .+\n\n\w", cells[0]["source"])
    assert "seed" in execute.parameters(study)
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert any("image/png" in out.get("data", ()) for cell in code for out in cell["outputs"])
    assert any(re.search(r"^\s*assert ", cell["source"], re.MULTILINE) for cell in code)


def test_closing_classes_in_the_real_school_has_the_published_effect(real_networks, tmp_path):
    """The notebook asserts it, and so fails if the cut is not Gemmetto et al.'s."""
    values = {"path": str(real_networks / "primaryschool.csv.gz"), "runs": 200}
    execute.execute(STUDIES / "school_closure.ipynb", values, tmp_path / "ran.ipynb")
    outputs = [
        out for cell in execute.cells(tmp_path / "ran.ipynb") for out in cell.get("outputs", ())
    ]
    printed = "".join("".join(out.get("text", ())) for out in outputs)
    assert "242 people, 232 pupils, 10 classes" in printed
    assert "In large outbreaks, closing classes cuts the attack rate by" in printed
    assert "GENERATED" not in printed
