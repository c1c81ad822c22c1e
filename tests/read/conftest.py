import warnings

import pytest


@pytest.fixture(autouse=True)
def no_stray_warnings():
    """The data layer speaks through notes and errors only."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.filterwarnings("error", module="jggm")
        yield
