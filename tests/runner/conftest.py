import os
import signal
import subprocess
import sys
from pathlib import Path

import jax.monitoring
import pytest

from jggm._runner.devices.placement import Placement


@pytest.fixture
def compiled():
    """The names of the programs that JAX lowers during the test."""
    names = []

    def listen(event, seconds, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield names
    if hasattr(jax.monitoring, "unregister_event_duration_listener"):  # JAX 0.7 cannot.
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def ctrl_c(monkeypatch):
    """`ctrl_c(k)` presses Ctrl-C, or sends another signal, as the first chunk from sweep k on comes back."""
    advance, pending = Placement.advance, []

    def interrupted(self, threads, batches, span):
        result = advance(self, threads, batches, span)
        if pending and span.start >= pending[0][0]:
            signal.raise_signal(pending.pop()[1])
        return result

    monkeypatch.setattr(Placement, "advance", interrupted)
    # A shell starts background jobs with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda sweep, number=signal.SIGINT: pending.append((sweep, number))
    signal.signal(signal.SIGINT, handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test's own Ctrl-C that gets away fails that test, and does not end the whole run."""
    try:
        return (yield)
    except KeyboardInterrupt:
        if "ctrl_c" in item.fixturenames:
            pytest.fail("Ctrl-C was passed on")
        raise


@pytest.fixture
def worker():
    """Starts `worker.py` in processes of its own, which end with the test."""
    started = []

    def start(*arguments, **variables):
        command = [sys.executable, "-m", "tests.runner.worker", *map(str, arguments)]
        # Other settings of JAX than this process has would keep it from this process's programs.
        environment = os.environ | variables
        started.append(subprocess.Popen(command, cwd=Path(__file__).parents[2], env=environment))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
