"""Accidents that must lose no work, and devices that cannot do it."""

import signal
from functools import lru_cache
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import jggm
from jggm._common.compat import enable_x64
from jggm._runner.devices import mesh, suited
from jggm._runner.devices.placement import _first_snapshots
from jggm._runner.interrupts import held
from jggm._runner.plan import Plan
from jggm._runner.programs.program import Program, Recipe, _build
from tests.core.problems import small_fit
from tests.runner.test_checkpoints import RUN, header

pytestmark = pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning", "ignore::jggm.DataWarning")


@pytest.mark.parametrize(("later", "why"), [({"draws": 90}, "a longer run"), ({"seed": 1}, "another run")])
def test_extending_an_old_fit_spares_what_its_checkpoint_now_holds(tmp_path, later, why):
    path = tmp_path / "run.npz"
    short = small_fit(**RUN, checkpoint=path)
    short.extend(5)
    assert header(path)["done"] == RUN["warmup"] + RUN["draws"] + 5
    if "seed" in later:
        path.unlink()
    small_fit(**RUN | later, checkpoint=path)
    stored = path.read_bytes()
    with pytest.warns(RuntimeWarning, match=why):
        assert short.extend(10)._record.samples.sweeps == RUN["draws"] + 10
    assert path.read_bytes() == stored


def test_a_flipped_bit_in_a_checkpoints_directory(tmp_path):
    path = tmp_path / "run.npz"
    small_fit(**RUN, checkpoint=path)
    whole = path.read_bytes()
    # The first entry's flags, method of compression, checksum and name
    for place in whole.index(b"PK\x01\x02") + np.array([8, 10, 16, 46]):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(jggm.InputError, match="damaged"):
            small_fit(**RUN, checkpoint=path)


def test_sigterm_ends_a_process_that_is_immune_to_it(monkeypatch):
    """Linux drops the signals that process 1 does not handle."""
    monkeypatch.setattr(signal, "raise_signal", lambda number: None)
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit) as ended, held(signal.SIGTERM):
            signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert ended.value.code == 143


def test_a_compilation_that_failed_is_tried_again(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setenv("JGGM_CACHE", "off")
    monkeypatch.setattr("jggm._runner.programs.program._build", lru_cache(_build.__wrapped__))
    recipe, x = Recipe(lambda x: 2 * x, (), tuple(jax.devices()[:1])), np.ones(2)
    with enable_x64(True):
        with monkeypatch.context() as broken, pytest.raises(MemoryError):  # noqa: PT012
            broken.setattr(jax.stages.Lowered, "compile", fail)
            Program(recipe, x)(x)
        assert Program(recipe, x)(x).tolist() == [2, 2]


def test_a_shape_that_cannot_fit_is_refused_before_the_checks(monkeypatch):
    monkeypatch.setattr("jggm._data.prepare.reduce_rows", lambda *_: pytest.fail("The rows were checked"))
    monkeypatch.setattr("jggm._runner.devices.memory.host_memory", lambda: 2**30)
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3000))).add_prefix("g")
    with pytest.raises(jggm.InputError, match="3 groups with 3000 variables need about"):
        jggm.fit(table.assign(group=list("abc") * 3), space="group")


def test_running_out_of_a_devices_memory_names_the_ways_out():
    with (
        pytest.raises(jggm.InputError, match=r"ran out of memory.*75%"),
        mesh.on(mesh.meshes("cpu", 1, 1)[0]),
    ):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")


def test_small_fits_and_unfit_back_ends_go_to_the_cpu(monkeypatch):
    assert suited.obstacle(jax.devices("cpu")[0]) is None
    small, large = (Plan(3, nodes, 4, 0, 10, None, np.zeros(0, int)) for nodes in (30, 1000))
    other = SimpleNamespace(local_devices=[type("Device", (), {"platform": "METAL"})()])
    with pytest.warns(RuntimeWarning, match="METAL back end cannot run jggm, so the CPU does"):
        assert suited.prefers_cpu(None, other, large)
    monkeypatch.setattr(suited, "obstacle", lambda device: None)
    choices = [(None, small), ("gpu", small), (None, large)]
    assert [suited.prefers_cpu(asked, other, plan) for asked, plan in choices] == [True, False, False]


def test_only_the_snapshots_that_were_taken_leave_the_device(monkeypatch):
    fetched, codes = [], jax.numpy.arange(24).reshape(2, 4, 3)
    monkeypatch.setattr(
        "jggm._runner.devices.placement.fetch", lambda x: fetched.append(x.size) or np.asarray(x)
    )
    assert _first_snapshots(codes, 0, False).shape == (2, 0, 3)
    np.testing.assert_array_equal(_first_snapshots(codes, 1, False), codes[:, :1])
    assert fetched == [6]
