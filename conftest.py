"""Settings for the tests, the examples in docstrings and the notebooks alike."""

import os

import matplotlib.pyplot as plt
import pytest

plt.switch_backend("agg")
os.environ["TQDM_DISABLE"] = "1"  # a progress bar would differ from a notebook's saved output


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix == ".ipynb":  # a notebook's cells must run in order, on one worker
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
