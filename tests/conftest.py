import os
import tempfile
from pathlib import Path

import pytest

_SHORT = ("results", "data", "read")


def pytest_configure(config):
    """Compiled programs go to a scratch folder, which workers and the tests' own processes share."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="jggm-programs-")
        os.environ["JGGM_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)
        if config.getoption(
            "numprocesses"
        ):  # The workers fill the cores, and BLAS's threads would only spin.
            os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The short files come last, so that the workers finish together."""
    items.sort(key=lambda item: item.path.relative_to(Path(__file__).parent).parts[0] in _SHORT)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("JGGM_DATA_DIR")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set JGGM_DATA_DIR to the folder of real data sets")
    return Path(folder)


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
