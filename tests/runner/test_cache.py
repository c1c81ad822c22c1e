"""Programs are compiled once: across processes, and for nearby shapes."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import jggm
from jggm._cli.main import main
from jggm._common import source
from jggm._common.compat import enable_x64
from jggm._runner.problem.shapes import shared_schedule
from jggm._runner.programs import cache, program
from tests.core.problems import quiet_fit, samples, snapshots
from tests.runner.compare import assert_same

LOWERED = ("jaxpr_to_mlir_module_duration", "jit(_advance)")
# Prints the lowered text of a program that takes the default priors, as a user's own would.
LOWER_BLOCKS = """
import hashlib, jax, numpy as np
from jggm import blocks
ones = np.ones((2, 1, 3))
stats = blocks.Stats(np.ones((2, 1, 4, 3)), ones[..., 0], ones[..., 0], ones > 0, ones, ones)
print(hashlib.sha256(jax.jit(blocks.init).lower(jax.random.key(0), stats).as_text().encode()).hexdigest())
"""


def two_processes(worker, folder, **variables):
    for seed in "12":
        assert worker("cached", folder, seed, PYTHONHASHSEED=seed, **variables).wait(900) == 0
        yield pickle.loads((folder / f"{seed}.pickle").read_bytes())


def test_a_second_process_lowers_nothing_and_draws_the_same(worker, tmp_path):
    variables = {"JGGM_CACHE": str(tmp_path / "programs"), "JAX_COMPILATION_CACHE_DIR": ""}
    (first, cold), (second, warm) = two_processes(worker, tmp_path, **variables)
    assert LOWERED in cold
    assert not [name for _, name in warm if "_advance" in name or "_start" in name]
    assert_same(second, first)


@pytest.mark.slow
def test_jaxs_own_cache_finds_the_main_program_again(worker, tmp_path):
    variables = {"JGGM_CACHE": str(tmp_path / "ours"), "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax")}
    variables["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    (first, _), (second, warm) = two_processes(worker, tmp_path, **variables)
    assert LOWERED in warm
    assert len(list((tmp_path / "jax").glob("jit__advance-*cache"))) == 1
    assert not (tmp_path / "ours").exists()
    assert_same(second, first)


def test_the_blocks_lower_alike_in_every_process():
    def lowered(seed):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output(
            [sys.executable, "-c", LOWER_BLOCKS], env=environment, cwd=Path(__file__).parents[2]
        )

    assert lowered("1") == lowered("2")


def density(prior, x):
    return prior.log_prob(x)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JGGM_CACHE", str(tmp_path / "programs"))
    monkeypatch.setattr(program, "_build", program._build.__wrapped__)  # Nothing is kept in memory.
    before = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", None)
    yield tmp_path / "programs"
    jax.config.update("jax_compilation_cache_dir", before)


@pytest.fixture
def compiles(folder, compiled):
    """Runs a small program, checks its result, and tells whether it had to be compiled."""

    def run(family=dist.Normal, size=3):
        compiled.clear()
        with enable_x64(True):
            arguments = (family(jnp.asarray(1.0), jnp.asarray(2.0)), np.arange(1.0, size + 1))
            recipe = program.Recipe(density, (), (jax.devices()[0],))
            found = program.Program(recipe, *arguments)(*arguments)
            np.testing.assert_allclose(found, density(*arguments))
        return "jit(density)" in compiled

    return run


def test_a_program_is_found_again_until_what_it_is_made_of_changes(compiles, monkeypatch):
    assert [compiles(), compiles(), compiles(size=4), compiles(dist.Laplace)] == [True, False, True, True]
    with jax.default_matmul_precision("bfloat16"):
        assert compiles()
    for name, other in (("source_hash", lambda: "edited"), ("_processor", lambda: "another machine")):
        monkeypatch.setattr(program, name, other)
        assert [compiles(), compiles()] == [True, False]


def test_the_cache_is_left_alone_once_the_source_has_changed_under_a_process(compiles, folder, monkeypatch):
    files = folder.with_name("source")
    files.mkdir()
    (files / "kernel.py").write_text("old")
    monkeypatch.setattr(source, "_FOLDERS", (files,))
    monkeypatch.setattr(source, "_AT_FIRST", source._on_disk())
    assert [compiles(), compiles()] == [True, False]
    (files / "kernel.py").write_text("new")
    assert [compiles(), compiles(size=4)] == [True, True]
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize("package", ["jggm._core", "jggm._runner"])
def test_the_source_is_hashed_before_any_of_it_loads(package):
    code = f"import sys, {package}; sys.exit('jggm._common.source' not in sys.modules)"
    subprocess.check_call([sys.executable, "-c", code], cwd=Path(__file__).parents[2])


def test_where_files_have_no_owner_another_users_entry_is_not_read(folder, monkeypatch):
    def be(user):
        monkeypatch.setattr(cache, "_own_folder", lambda: folder.with_name(user))

    monkeypatch.setattr(cache, "_HAS_OWNERS", False)
    path = cache.entry("a")
    be("one")
    cache.write(path, b"program")
    assert cache.read(path) == b"program"
    be("another")
    assert cache.read(path) is None


def test_a_prior_of_the_users_own_is_not_kept(compiles, folder):
    class Own(dist.Normal):
        pass

    assert compiles(Own)
    assert not folder.exists()


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "changed": lambda path: path.write_bytes(path.read_bytes()[:99] + b"damage" + path.read_bytes()[105:]),
    "not a program": lambda path: cache.write(path, b"text"),
    "open to others": lambda path: path.chmod(0o666),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_replaced(compiles, folder, damage):
    compiles()
    DAMAGE[damage](*folder.iterdir())
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.filterwarnings("error")
def test_a_cache_that_cannot_be_written_does_no_harm(compiles, folder, monkeypatch):
    folder.write_text("a file in its place")
    assert compiles()
    assert folder.read_text() == "a file in its place"
    folder.unlink()
    compiles()

    def refuse(*_, **__):  # Permissions would not stop root.
        raise OSError(30, "Read-only file system")

    for name in ("utime", "open", "unlink"):
        monkeypatch.setattr(os, name, refuse)
    assert [compiles(), compiles(size=4), compiles(size=4)] == [False, True, True]


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    paths = [cache.entry(name) for name in "abcd"]
    for age, path in enumerate(paths[:3]):
        cache.write(path, np.random.default_rng(0).bytes(1000))
        os.utime(path, (age, age))
    (folder / "notes.txt").write_bytes(bytes(5000))
    assert cache.read(paths[0])
    cache.write(paths[3], np.random.default_rng(0).bytes(1000))
    assert set(folder.iterdir()) == {paths[0], paths[2], paths[3], folder / "notes.txt"}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep caches elsewhere")
def test_the_cache_is_the_users_unless_it_is_turned_off(tmp_path, monkeypatch):
    monkeypatch.delenv("JGGM_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    seen = []

    def fit(*_, **options):
        seen.append((cache.entry("a"), options.get("devices")))
        raise jggm.InputError("Far enough.")

    monkeypatch.setattr(jggm, "fit", fit)
    for flags in (["--no-cache", "--devices", "2"], ["--device", "gpu:1"]):
        main(["fit", "data.csv", "--out", str(tmp_path / "out"), *flags])
    assert seen[0] == (None, 2)
    assert (seen[1][0].parent, seen[1][1]) == (tmp_path / "jggm", "gpu:1")
    monkeypatch.setenv("JGGM_CACHE", "off")
    assert cache.entry("a") is None


def chain_of(rows, nodes):
    values = np.random.default_rng(nodes).normal(size=(rows, nodes))
    for node in range(1, nodes):
        values[:, node] += 0.7 * values[:, node - 1]
    return pd.DataFrame(values).add_prefix("v")


def test_nearby_shapes_share_their_programs(compiled):
    run = {"chains": 1, "warmup": 100, "draws": 100}
    quiet_fit(chain_of(300, 25), **run)
    compiled.clear()
    for rows, nodes in ((300, 26), (350, 27), (400, 28)):
        fit = quiet_fit(chain_of(rows, nodes), **run)
        assert samples(fit).noise_sd.shape[-1] == nodes
        assert (np.diag(fit.edge_prob, 1) > 0.9).all()
        assert np.triu(fit.edge_prob, 2).sum() < 4
        np.testing.assert_array_equal((snapshots(samples(fit)) != 0).sum(3), samples(fit).edge_count)
    assert compiled == []


def test_large_grids_and_older_checkpoints_get_no_padding():
    assert [shared_schedule(cells, 9, 9).padded for cells in (4, 200)] == [12, 9]
    assert [shared_schedule(4, 9, 9, stored).padded for stored in ([1, 9], [1, 12])] == [9, 12]
