"""Import ArviZ, which is slow to load, when it is needed."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from threading import Lock
from types import ModuleType

# Two threads that both set the filters of warnings could leave them changed.
_LOCK = Lock()


def import_arviz() -> ModuleType:
    with _LOCK, warnings.catch_warnings():
        # ArviZ 0.23 announces its successor at import, which is no news about the user's fit.
        warnings.filterwarnings("ignore", message=r"\s*ArviZ is undergoing", category=FutureWarning)
        try:
            import arviz
        except OSError:
            # It also notes the day in the user's cache. A read-only home must not cost a finished run.
            with TemporaryDirectory() as cache, _environment("XDG_CACHE_HOME", cache):
                import arviz
    return arviz


@contextmanager
def _environment(name: str, value: str) -> Iterator[None]:
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        del os.environ[name]
        if before is not None:
            os.environ[name] = before
