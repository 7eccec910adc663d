"""Settings for the tests, the examples in docstrings and the notebooks alike."""

import gc
import os

import matplotlib.pyplot as plt
import pytest
from IPython.core.displayhook import DisplayHook
from nbval.plugin import IPyNbCell

plt.switch_backend("agg")
os.environ["TQDM_DISABLE"] = "1"  # a progress bar would differ from a notebook's saved output


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # A file stays on one worker. A notebook's cells must run in order, and two workers that shared
    # a file of tests would each compile the same kernels at the same moment.
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_itemcollected(item):
    # In Jupyter, a semicolon at the end of a cell hides its value. IPython looks for it in the
    # history, which nbval turns off. A last statement without a value hides it just as well.
    if isinstance(item, IPyNbCell) and DisplayHook.semicolon_at_end_of_expression(item.cell.source):
        item.cell.source += "\npass"


def pytest_collection_finish():
    """Python's garbage collector would search all the tests, and Numba, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
