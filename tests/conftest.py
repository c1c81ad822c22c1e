import os
import tempfile
from pathlib import Path

import pytest


def pytest_configure(config):
    """Compiled programs go to a scratch folder, which workers and the tests' own processes share."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="jggm-programs-")
        os.environ["JGGM_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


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
