import pytest

from tests.results.fabricate import grid_fit


@pytest.fixture(scope="session")
def fit():
    return grid_fit()
