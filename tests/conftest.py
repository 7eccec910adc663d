from pathlib import Path

import pytest
from hypothesis import settings

import episim as es

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture
def real_networks():
    folder = Path(__file__).parents[2] / "shared" / "networks"
    if not folder.is_dir():
        pytest.skip("the real networks are not in ../shared/networks; their licences keep them out")
    return folder


@pytest.fixture
def as_given():
    with es.as_given():
        yield
