"""Slow imports, done on a thread while XLA compiles and samples, which it does without Python's lock."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

Chore = Callable[[], object]
_WAITING: ContextVar[tuple[Chore, ...]] = ContextVar("chores", default=())


@contextmanager
def expecting(*chores: Chore) -> Iterator[None]:
    """Leave these to any `meanwhile` within."""
    token = _WAITING.set(chores)
    try:
        yield
    finally:
        _WAITING.reset(token)


@contextmanager
def meanwhile() -> Iterator[None]:
    """Do the waiting chores during the block. One that fails will fail again where its result is needed."""
    with ThreadPoolExecutor(1) as thread:
        for chore in _WAITING.get():
            thread.submit(chore)
        yield
