import pytest

from tests.results.fabricate import grid_fit


@pytest.fixture(scope="session")
def fit():
    return grid_fit()


@pytest.fixture
def model_alone(monkeypatch):
    """Comparisons keep the fabricated draws, whatever the rows show, so that their answers are known."""
    monkeypatch.setattr("jggm._results.answers.contrasts.comparison.is_reweighed", lambda record: False)
