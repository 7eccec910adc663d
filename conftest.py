"""Settings for the tests, the examples in docstrings and the notebooks alike."""

import gc
import os

import matplotlib.pyplot as plt
import pytest

plt.switch_backend("agg")
os.environ["TQDM_DISABLE"] = "1"  # a progress bar would differ from a notebook's saved output


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # A file stays on one worker. A notebook's cells must run in order, and two workers that shared
    # a file of tests would each compile the same kernels at the same moment.
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_collection_finish():
    """Python's garbage collector would search all the tests, and Numba, again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
