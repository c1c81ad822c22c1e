"""Hold a signal back over a step that cannot be left half-done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def held(number: signal.Signals) -> Iterator[list[int]]:
    """The signal takes its usual effect only when the block ends. The list tells whether it has come."""
    handler = signal.getsignal(number)
    caught: list[int] = []
    if threading.current_thread() is not threading.main_thread() or handler in (None, signal.SIG_IGN):
        yield caught  # The signal is ignored, or its handler is not ours to change.
        return
    signal.signal(number, lambda *_: caught.append(number))
    try:
        yield caught
    finally:
        signal.signal(number, handler)
        if caught:
            signal.raise_signal(number)
            # Process 1, as in a container, is immune to signals that it does not handle.
            if handler == signal.SIG_DFL:
                raise SystemExit(128 + number)
