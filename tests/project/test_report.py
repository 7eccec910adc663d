"""Which sizes a notebook gets, when its claims get a verdict, and how it comes by its opening."""

import base64

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from episim import cli, paper
from episim.paper import display
from episim.paper.intervals import Verdict
from episim.paper.report import Report
from episim.paper.runner import execute, gallery

TOML = "[one]\nrate = 0.5\nnodes = 1000\nsizes = [1, 2]\n"


@pytest.fixture
def notebooks(tmp_path, monkeypatch):
    folder = tmp_path / "notebooks"
    folder.mkdir()
    (folder / "paper.toml").write_text(TOML)
    monkeypatch.setattr(paper, "NOTEBOOKS", folder)
    return folder


JUDGED, SMALL, OTHER = "reproduced", "needs the paper's scale", "needs the paper's model"


@pytest.mark.parametrize(
    ("paper_scale", "given", "nodes", "verdicts"),
    [
        (False, {}, 10, [SMALL, JUDGED]),
        (True, {}, 1000, [JUDGED, JUDGED]),
        (True, {"nodes": 10}, 10, [SMALL, JUDGED]),  # although that is the small value
        (False, {"nodes": 1000}, 1000, [JUDGED, JUDGED]),
        (True, {"rate": 0.6}, 1000, [OTHER, OTHER]),
        (True, {"sizes": (1, 2)}, 1000, [JUDGED, JUDGED]),
        (True, {"sizes": [1]}, 1000, [OTHER, OTHER]),
    ],
)
def test_a_given_value_wins_and_a_verdict_needs_the_papers(
    notebooks, capsys, paper_scale, given, nodes, verdicts
):
    names = {"rate": 0.5, "nodes": None, "sizes": [1, 2]} | given
    report = Report("one", str(notebooks), paper_scale, names, minutes=3)
    assert ("takes about 3 minutes" in capsys.readouterr().out) == paper_scale
    names["nodes"] = report.size("nodes", small=10)
    assert names["nodes"] == nodes
    for _ in range(2):  # as when a cell is run again
        report.judge("epidemic", "By size", "1", Verdict(True, "0.9", "near"))
        report.judge("epidemic", "At any", "1", Verdict(True, "1.1", "near"), any_scale=True)
    report.verdicts()
    assert pd.read_csv(notebooks / "claims.csv")["verdict"].tolist() == verdicts
    said = capsys.readouterr().out
    assert "here: 0.9" in said
    assert "needs the paper's" not in said
    assert said.count("reproduced") == verdicts.count(JUDGED)


CODE = """
import matplotlib.pyplot as plt
from episim import paper
from episim.paper.intervals import Verdict
from episim.paper.report import Report
paper.NOTEBOOKS = type(paper.NOTEBOOKS)({folder!r})
report = Report("one", output, paper_scale, globals())
nodes = report.size("nodes", small=10)
report.show(plt.figure(figsize=(seed, 1)), f"On {{nodes}} nodes, with σ.")
report.judge("epidemic", "The seed is 1", "1", Verdict(seed == 1, str(seed), "equal"))
report.verdicts()
"""


def test_the_opening_follows_the_checkouts_figures_while_they_are_the_papers(notebooks):
    notebook, figures = notebooks / "one.ipynb", notebooks.parent / "figures"
    parameters = (
        'rate = 0.5\nnodes = None\nsizes = [1, 2]\nseed = 1\npaper_scale = False\noutput = ""'
    )
    cells = [
        nbformat.v4.new_markdown_cell("# Title\n\nQuestion."),
        nbformat.v4.new_markdown_cell("", metadata={"tags": ["result"]}),
        nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(CODE.format(folder=str(notebooks))),
    ]
    metadata = {"language_info": {"name": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), notebook)

    cli.main(["figures", "--out", str(figures), "-p", "seed", "2"])
    opened = execute.cells(notebook)[1]
    assert "On 1000 nodes, with σ." in opened["source"]
    assert "On 1000 nodes, with σ." in (figures / "README.md").read_text(encoding="utf-8")
    assert "Our result differs for “The seed is 1”." in opened["source"]
    picture = base64.b64decode(opened["attachments"]["one.png"]["image/png"])
    assert picture == (figures / "one.png").read_bytes()
    nbformat.validate(nbformat.read(notebook, as_version=4))

    cli.main(["figures", "--out", str(figures), "-p", "nodes", "10"])
    assert gallery.caption(figures / "one.png") == "On 10 nodes, with σ."
    assert execute.cells(notebook)[1] == opened


def test_panels_are_lettered_in_order_and_keep_their_titles():
    figure, (first, drawing, second) = plt.subplots(1, 3)
    first.set_title("One")
    drawing.set_axis_off()
    display.letter(figure)
    titles = [ax.get_title("left") for ax in (first, drawing, second)]
    assert titles == [r"$\mathbf{(a)}$ One", "", r"$\mathbf{(b)}$ "]
