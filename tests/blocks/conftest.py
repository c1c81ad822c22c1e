import numpy as np
import pytest

from jggm._common.compat import enable_x64


@pytest.fixture(autouse=True)
def x64():
    """With 64-bit types on, a float32 result shows that nothing was promoted on the way."""
    with enable_x64(True):
        yield


@pytest.fixture(params=[np.float32, np.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture
def tolerance(dtype):
    return 2e-4 if dtype == np.float32 else 1e-10
