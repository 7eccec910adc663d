"""The runner, on small notebooks of its own and in a lab folder."""

import json
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest

from episim import cli, paper
from episim.paper import estimates
from episim.paper.intervals import Verdict
from episim.paper.report import COLUMNS, Report
from episim.paper.runner import choosing, execute, lab

BODY = """
import matplotlib.pyplot as plt
from episim.paper.intervals import Verdict
from episim.paper.report import Report
report = Report("{name}", output, paper_scale, globals())
size = report.size("size", small=1)
report.show(plt.figure(figsize=(size, 1)), "A caption.")
report.judge("epidemic", "It is large | big", "2", Verdict(size == 2, str(size), "2"))
report.verdicts()
"""


def write_notebook(path, tags=("parameters",)):
    cell = nbformat.v4.new_code_cell
    notebook = nbformat.v4.new_notebook(metadata={"language_info": {"name": "python"}})
    notebook.cells = [
        nbformat.v4.new_markdown_cell("# Title\n\nSummary."),
        cell(
            'size = None\nthen = "pass"\npaper_scale = False\noutput = ""',
            metadata={"tags": list(tags)},
        ),
        cell(BODY.format(name=path.stem)),
        cell("exec(then)"),
    ]
    nbformat.write(notebook, path)


@pytest.fixture
def draw(tmp_path, monkeypatch, capsys):
    for name in "one", "two":
        write_notebook(tmp_path / f"{name}.ipynb")
    (tmp_path / "paper.toml").write_text("[one]\nsize = 2\n[two]\nsize = 3\n")
    monkeypatch.setattr(paper, "NOTEBOOKS", tmp_path)
    # A registered kernel that cannot start must not matter.
    (kernel := tmp_path / "kernels" / "python3").mkdir(parents=True)
    (kernel / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "broken"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))

    def run(*arguments):
        cli.main(["figures", "--out", str(tmp_path / "my figures"), *arguments])
        return capsys.readouterr().out

    return run


def published(tmp_path):
    return {
        path.name: path.read_bytes()
        for path in (tmp_path / "my figures").iterdir()
        if path.is_file()
    }


def test_only_what_is_out_of_date_is_drawn(draw, tmp_path):
    def verdicts():
        return pd.read_csv(tmp_path / "my figures" / "claims.csv")["verdict"].tolist()

    assert "up to date" not in draw()
    assert sorted(published(tmp_path)) == [
        "README.md",
        "claims.csv",
        "one.pdf",
        "one.png",
        "two.pdf",
        "two.png",
    ]
    assert verdicts() == ["reproduced", "differs"]
    assert (
        rb"| It is large \| big | epidemic | 2 | 3 | 2 | differs |"
        in published(tmp_path)["README.md"]
    )
    assert draw().count("up to date") == 2
    draw("one", "--quick")
    assert verdicts() == ["needs the paper's scale", "differs"]
    assert "two: up to date" in (said := draw())
    assert "one: up to date" not in said


def test_the_gallery_keeps_other_claims_to_the_letter_and_counts_them_by_kind(draw, tmp_path):
    (out := tmp_path / "my figures").mkdir()
    other = "two,Other,4.10,NA,near,differs,algorithm"
    (out / "claims.csv").write_text(f"{','.join(COLUMNS)}\n{other}\n")
    judge = "report.judge('stopwatch', 'New', '', Verdict(None, '', '', 512), any_scale=True)"
    draw("one", "-p", "then", f"{judge}; report.verdicts()")
    assert (out / "claims.csv").read_text().splitlines()[2:] == [
        "one,New,,; about 510 runs would decide,,undecided,stopwatch",
        other,
    ]
    assert "on one machine | 0 | 0 | 1 |" in (out / "README.md").read_text()
    assert "on every machine | 0 | 1 | 0 |" in (out / "README.md").read_text()


@pytest.mark.parametrize(
    ("then", "message"),
    [
        ("1 / 0", r"one.ipynb failed in cell \[4\]: ZeroDivisionError"),
        ("import os; os._exit(1)", "kernel died"),
    ],
)
def test_a_failure_is_named_and_leaves_the_figures_whole(draw, tmp_path, then, message):
    draw("one")
    before = published(tmp_path)
    with pytest.raises(SystemExit, match=message):
        draw("one", "-p", "size", "5", "-p", "then", then)
    assert published(tmp_path) == before


def test_a_notebook_with_widgets_ends_and_keeps_what_they_show(tmp_path):
    """Each output in a widget is a chance to miss the end of its cell, so here are many."""
    cell = nbformat.v4.new_code_cell
    showing = "with ipywidgets.Output():\n    for k in range(20):\n        display(k)"
    notebook = nbformat.v4.new_notebook(metadata={"kernelspec": {"name": "", "display_name": ""}})
    notebook.cells = [cell("import ipywidgets"), *(cell(showing) for _ in range(30))]
    nbformat.write(notebook, tmp_path / "widgets.ipynb")

    command = [sys.executable, "-m", "episim.paper.runner.execute", "widgets.ipynb"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=600)

    ran = nbformat.read(tmp_path / "build/widgets.ipynb", as_version=4)
    widgets = ran.metadata.widgets["application/vnd.jupyter.widget-state+json"].state.values()
    shown = [len(one.state.outputs) for one in widgets if one.model_name == "OutputModel"]
    assert shown == [20] * 30


@pytest.mark.parametrize("name", ["run{1}", "{size}", "{{"])
def test_braces_in_a_path_are_only_braces(draw, tmp_path, monkeypatch, name):
    (folder := tmp_path / name).mkdir()
    for file in "one.ipynb", "paper.toml":
        (tmp_path / file).rename(folder / file)
    monkeypatch.setattr(paper, "NOTEBOOKS", folder)
    draw("one", "--out", str(folder))
    assert (folder / "one.png").exists()
    assert (folder / ".runs/one/one.ipynb").exists()


def test_mistakes_are_refused_before_any_work(draw, tmp_path):
    with pytest.raises(SystemExit, match=r"no figure 'three'. The figures are: one, two"):
        draw("three")
    with pytest.raises(SystemExit, match="has a parameter 'sise'"):
        draw("-p", "sise", "2")
    (tmp_path / "my figures").mkdir()
    (tmp_path / "my figures" / "README.md").write_text("mine")
    with pytest.raises(SystemExit, match="would be overwritten"):
        draw()
    two = tmp_path / "two.ipynb"
    two.write_text(two.read_text().replace("paper_scale = False", ""))
    with pytest.raises(SystemExit, match="needs the parameter `paper_scale`"):
        draw()
    write_notebook(two, tags=())
    with pytest.raises(SystemExit, match="no cell with the tag 'parameters'"):
        draw()
    assert published(tmp_path) == {"README.md": b"mine"}


def test_a_users_own_picture_or_column_is_never_replaced(draw, tmp_path):
    draw("one")
    for name, change in (
        ("one.png", lambda path: plt.figure().savefig(path)),
        ("two.pdf", lambda path: plt.figure().savefig(path)),
        (
            "claims.csv",
            lambda path: pd.read_csv(path).assign(note="mine").to_csv(path, index=False),
        ),
    ):
        path = tmp_path / "my figures" / name
        change(path)
        before = published(tmp_path)
        with pytest.raises(SystemExit, match=f"{name} is not as episim wrote it"):
            draw()
        assert published(tmp_path) == before
        path.unlink()


def test_nor_by_a_report_which_also_keeps_the_claims_of_others(tmp_path):
    plt.figure().savefig(tmp_path / "mine.png")
    with pytest.raises(FileExistsError, match=r"mine\.png"):
        Report("mine", str(tmp_path), True, {}).show(plt.figure(), "A caption.")
    for name in "one", "two", "one":
        report = Report(name, str(tmp_path), True, {})
        report.show(plt.figure(), "A caption.")
        report.judge("epidemic", "It is", "", Verdict(True, "", ""))
        report.verdicts()
    assert pd.read_csv(tmp_path / "claims.csv")["notebook"].tolist() == ["two", "one"]


def test_notes_below_the_gallery_are_kept_and_those_within_it_are_not_lost(draw, tmp_path):
    draw("one")
    page = tmp_path / "my figures/README.md"
    page.write_text(page.read_text("utf-8") + "\nAsk Zoë.\n", "utf-8")
    draw("two")
    assert page.read_text("utf-8").endswith(" -->\n\nAsk Zoë.\n")
    assert "![two](two.png)" in page.read_text("utf-8")

    page.write_text(edited := page.read_text("utf-8").replace("Summary.", "Odd!"), "utf-8")
    with pytest.raises(SystemExit, match="would be overwritten"):
        draw("one")
    assert page.read_text("utf-8") == edited


def test_a_lab_folder_runs_its_own_notebooks_with_their_edits(tmp_path, monkeypatch):
    def verdicts(name):
        claims = pd.read_csv("figures/claims.csv")
        return set(claims["verdict"][claims["notebook"] == name])

    lab.fill(tmp_path)
    monkeypatch.chdir(tmp_path)
    original = (notebook := Path("nrm_walkthrough.ipynb")).read_text("utf-8")
    notebook.write_text(original.replace("recovery_scale = 4.0", "recovery_scale = 9.0"), "utf-8")
    Path("my copy.ipynb").write_text(original, "utf-8")
    cli.main(["figures", "nrm_walkthrough", "my copy"])
    assert verdicts("nrm_walkthrough") == {"needs the paper's model"}
    assert verdicts("my copy") == {"reproduced"}
    assert verdicts("hopf") >= {"reproduced"}  # the other figures stay
    assert "![my copy](my%20copy.png)" in Path("figures/README.md").read_text("utf-8")


def test_the_docs_own_figure_runs_by_path_and_follows_the_files_beside_it(tmp_path, capsys):
    page = (paper.NOTEBOOKS.parent / "docs/reproduction.md").read_text("utf-8")
    parameters, body, table = re.findall(r"^```(?:python|toml)\n(.*?)^```", page, re.S | re.M)
    cell = nbformat.v4.new_code_cell
    reading = cell("import helper\nprint(people, open('note.txt').read())")
    cells = [cell(parameters, metadata={"tags": ["parameters"]}), cell(body), reading]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "herd.ipynb")
    (tmp_path / "helper.py").touch()

    def draw(note):
        (tmp_path / "note.txt").write_text(note)
        cli.main(["figures", str(tmp_path / "herd.ipynb"), "--out", str(tmp_path / "out")])
        assert pd.read_csv(tmp_path / "out/claims.csv")["verdict"].tolist() == ["reproduced"]
        return (tmp_path / "out/.runs/herd/herd.ipynb").read_text("utf-8")

    assert "2000 first" in draw("first")
    (tmp_path / "paper.toml").write_text(table)
    assert "100000 first" in draw("first")
    assert "100000 second" in draw("second")
    capsys.readouterr()
    draw("second")
    assert "up to date" in capsys.readouterr().out


def test_a_damaged_notebook_stops_only_its_own_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = (paper.NOTEBOOKS / "hopf.ipynb").read_bytes()
    for name, content in {"whole": whole, "cut": whole[:-9], "Untitled": b""}.items():
        Path(f"{name}.ipynb").write_bytes(content)
    assert choosing.notebooks(["whole"]) == [tmp_path / "whole.ipynb"]
    with pytest.raises(execute.NotebookError, match=r"cut\.ipynb is not a notebook"):
        choosing.notebooks([])


def test_values_on_the_command_line_reach_the_notebook_with_their_types(draw, tmp_path):
    texts = {"a": "250,500", "b": "[1, 2]", "c": "true", "d": "1e-3", "e": "my file.csv"}
    notebook = nbformat.read(tmp_path / "one.ipynb", as_version=4)
    notebook.cells[1].source += "\na = b = c = d = e = 0"
    nbformat.write(notebook, tmp_path / "one.ipynb")
    options = [word for name, text in texts.items() for word in ("-p", name, text)]
    draw("one", *options, "-p", "then", "print(a, b, c, d * 2, e)")
    printed = execute.cells(tmp_path / "my figures/.runs/one/one.ipynb")[-1]["outputs"][0]["text"]
    assert printed == ["[250, 500] [1, 2] True 0.002 my file.csv\n"]


def test_the_papers_values_are_parameters_of_their_notebooks():
    values = paper.values()
    assert len(values) == 13
    for name, own in values.items():
        assert {*own, "output", "paper_scale"} <= set(
            execute.parameters(paper.NOTEBOOKS / f"{name}.ipynb")
        )


def test_a_threshold_and_its_interval():
    table = pd.DataFrame({"runs": 100, "survive": [0, 0.04, 0.16, 0.5]}, index=[1, 2, 3, 4])
    few, many = estimates.threshold(table), estimates.threshold(table.assign(runs=10_000))
    assert few.rate == pytest.approx(2.5)
    assert few.low < many.low < 2.5 < many.high < few.high
    assert estimates.threshold(table.assign(survive=0.0)).rate == float("inf")
