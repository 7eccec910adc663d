"""What the controls of the notebook `explore` answer. test_lab.py has them in a browser."""

import html
import re

import ipywidgets
import matplotlib.pyplot as plt
import pytest

from episim import paper
from episim.methods import METHODS
from episim.paper import sliders
from episim.paper.runner import execute


@pytest.fixture
def notebook(monkeypatch):
    """Its function, and its controls by name."""
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    cells = execute.cells(paper.NOTEBOOKS / "explore.ipynb")
    *code, last = (cell["source"] for cell in cells if cell["cell_type"] == "code")
    names = {}
    exec("\n".join(code), names)
    names |= {"runs": 2, "days": 10}
    column, _ = eval(last, names).children
    return names["explore"], {control.description: control for control in column.children}


@pytest.mark.parametrize("method", METHODS)
def test_a_method_draws_or_says_which_controls_to_change(notebook, method, capsys):
    explore, controls = notebook

    def answer(spread, **chosen):
        capsys.readouterr()
        spreads = {"infection_spread": spread, "illness_spread": spread}
        try:
            explore(method=method, nodes=100, **spreads, **chosen)
        except ValueError as refusal:
            return str(refusal)
        return capsys.readouterr().out

    assert answer(1).startswith("by day")
    slider = controls["illness_spread"]
    answers = [answer(slider.min), answer(slider.max)]
    answers += [answer(1, waits="log-normal"), answer(1, model="SEIR")]
    for said in answers:
        assert re.search("^by day|set both spreads to 1|such as 'auto'", said)
        assert "engine" not in said


def test_a_change_shows_what_is_printed_or_what_went_wrong():
    def function(k):
        if k == 1:
            raise ValueError("k < 2 will not do")
        print(6 / k)

    slider = ipywidgets.IntSlider(2)
    _, screen = sliders.beside(function, k=slider).children
    assert "3.0" in screen.value
    slider.value = 1
    assert html.escape("k < 2 will not do") in screen.value
    assert "Traceback" not in screen.value
    slider.value = 0
    assert "ZeroDivisionError" in screen.value
