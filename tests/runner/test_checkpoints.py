"""A run resumes from its checkpoint to the very same result, and from no other file."""

import errno
import json
import signal
import time
from dataclasses import replace

import numpy as np
import numpyro.distributions as dist
import pytest

import jggm
from jggm._data.prepare import prepare_request
from jggm._runner.plan import Plan
from tests.core.problems import MODEL, field_prior, samples, small_fit, small_options, small_table
from tests.runner.compare import assert_same
from tests.runner.released import people, released_fit
from tests.runner.worker import LONG

RUN = {"chains": 2, "warmup": 20, "draws": 30}


def arrays(path):
    with np.load(path) as archive:
        return dict(archive)


def header(path):
    return json.loads(str(arrays(path)["header"]))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@pytest.fixture
def finished(path):
    small_fit(**RUN, checkpoint=path)
    return path


def test_a_killed_run_resumes_to_the_same_result(worker, path):
    expected = small_fit(**LONG)
    process = worker("be_killed", path.parent)
    # The file is read while it is being replaced again and again, and must always be whole.
    while not path.exists() or header(path)["done"] < 40:
        assert process.poll() is None
        time.sleep(0.02)
    process.kill()
    process.wait()
    assert header(path)["done"] < LONG["draws"]
    assert_same(small_fit(**LONG, checkpoint=path), expected)


def test_sigterm_saves_the_run_before_it_takes_its_usual_effect(ctrl_c, path):
    def end(*_):
        raise SystemExit(header(path)["done"])

    before = signal.signal(signal.SIGTERM, end)
    try:
        ctrl_c(20, signal.SIGTERM)
        with pytest.raises(SystemExit) as ended:
            small_fit(**LONG, checkpoint=path)
        assert signal.getsignal(signal.SIGTERM) is end
    finally:
        signal.signal(signal.SIGTERM, before)
    assert 20 < ended.value.code < LONG["draws"]
    assert_same(small_fit(**LONG, checkpoint=path), small_fit(**LONG))


def test_a_full_disk_warns_once_and_keeps_the_run_and_the_last_checkpoint(finished, monkeypatch):
    def fill(file, **_):
        file.write(b"the start")
        raise OSError(errno.ENOSPC, "No space left on device")

    stored, longer = finished.read_bytes(), RUN | {"draws": 60}
    monkeypatch.setattr(np, "savez", fill)
    with pytest.warns(RuntimeWarning, match="not saved after 60 sweeps.*No space left") as caught:
        fit = small_fit(**longer, checkpoint=finished, checkpoint_every=10)
    assert [warning.filename.endswith("problems.py") for warning in caught] == [True]
    assert_same(fit, small_fit(**longer))
    assert [file.read_bytes() for file in finished.parent.iterdir()] == [stored]


@pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning", "ignore:No evidence")
def test_a_run_goes_on_with_what_its_sampler_was_given(finished, monkeypatch):
    """A later release that treats the rows otherwise needs none of this one's code."""

    def corrected(*arguments, **options):
        dataset = prepare_request(*arguments, **options)
        return replace(dataset, power=np.full(len(dataset.n), 0.5))

    longer = RUN | {"draws": 40}
    expected = small_fit(**longer)
    assert small_fit(**RUN, checkpoint=finished).notes == expected.notes
    monkeypatch.setattr("jggm._fit.prepare_request", corrected)
    for _ in range(2):
        with pytest.warns(jggm.DataWarning, match="has since been corrected"):
            fit = jggm.fit(small_table(), **small_options(**longer, checkpoint=finished))
        assert_same(fit, expected)
        assert len(fit.notes) == len(expected.notes) + 1


def test_one_wrong_label_or_a_swap_in_a_series_is_refused(path):
    released_fit("series", draws=8, checkpoint=path)
    swapped, relabelled = people(lag=0.6), people(lag=0.6)
    swapped.loc[[3, 4], "day"] = [4, 3]
    relabelled.loc[[0, 12], "person"] = [1, 0]
    for table in (swapped, relabelled):
        with pytest.raises(jggm.InputError, match="differs in: data"):
            released_fit("series", table=table, draws=8, checkpoint=path)


def test_a_run_stopped_in_warm_up_resumes(ctrl_c, path):
    ctrl_c(10)
    with pytest.raises(KeyboardInterrupt):
        small_fit(**RUN, checkpoint=path, checkpoint_every=5)
    assert header(path)["done"] == 15  # The chunk that was running is kept.
    assert_same(small_fit(**RUN, checkpoint=path), small_fit(**RUN))


def test_an_automatic_run_resumes_after_it_has_thinned_its_draws(ctrl_c, path, monkeypatch):
    monkeypatch.setattr(Plan, "stages", lambda self: [1000, 1500, 2000])
    monkeypatch.setattr("jggm._runner.run.Run._suffices", lambda self, verdict: False)
    run = {"chains": 1, "warmup": 20}
    ctrl_c(1200)
    assert samples(small_fit(**run, checkpoint=path)).interrupted
    assert_same(small_fit(**run, checkpoint=path), small_fit(**run, draws=1000, thin=2))


def test_a_long_run_can_be_finished_early(ctrl_c, path):
    ctrl_c(60)
    small_fit(**RUN | {"draws": 10**5}, checkpoint=path)
    shorter = RUN | {"draws": header(path)["done"]}
    assert_same(small_fit(**shorter, checkpoint=path), small_fit(**shorter))


def test_a_finished_run_is_read_back_or_continued(finished):
    assert_same(small_fit(**RUN, checkpoint=finished), small_fit(**RUN))
    assert_same(small_fit(**RUN | {"draws": 70}, checkpoint=finished), small_fit(**RUN | {"draws": 70}))
    with pytest.raises(jggm.InputError, match="already holds 70 draws"):
        small_fit(**RUN, checkpoint=finished)
    assert [file.name for file in finished.parent.iterdir()] == [finished.name]


def test_no_proposal_adapts_after_warm_up(finished):
    before = arrays(finished)
    small_fit(**RUN | {"draws": 70}, checkpoint=finished)
    after = arrays(finished)
    tuned = [name for name in before if name.endswith((".factor", ".log_step"))]
    assert tuned
    for name in tuned:
        np.testing.assert_array_equal(after[name], before[name])


def one_value_changed():
    table = small_table()
    table.loc[3, "b"] += 1e-3
    return table


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"table": one_value_changed()}, "data"),
        ({"table": small_table().assign(a=lambda table: -table.a)}, "data"),
        ({"table": small_table().assign(a=lambda table: 2 * table.a)}, "data"),
        ({"table": small_table().replace("r1", "r2")}, "groups"),
        ({"center": False}, "center"),
        ({"variables": list("bacd")}, "variables"),
        ({"seed": 1}, "seed"),
        ({"chains": 3}, "chains"),
        ({"warmup": 21}, "warmup"),
        ({"thin": 2}, "thin"),
        ({"keep_edges": None}, "keep_edges"),
        ({"model": replace(MODEL, shared_slab=dist.LogNormal(-1.0, 0.5))}, "model"),
        ({"prior": field_prior(known_edges=[("a", "b")])}, "known_edges"),
        ({"prior": field_prior(adjacency={("r0", "r1"): 0.5})}, "prior"),
    ],
)
def test_other_data_or_settings_are_refused(finished, change, named):
    stored = finished.read_bytes()
    with pytest.raises(jggm.InputError, match=f"differs in: .*{named}"):
        small_fit(**RUN | change, checkpoint=finished)
    assert finished.read_bytes() == stored


def rewritten(path, **changes):
    np.savez(path, **arrays(path) | {"header": json.dumps(header(path) | changes)})


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[content.index(arrays(path)["chain.prob"].tobytes()) + 9] ^= 1
    path.write_bytes(content)


def one_array(path):
    with open(path, "wb") as file:
        np.save(file, np.arange(3))


DAMAGE = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-500]),
    "one bit": flip_a_byte,
    "text": lambda path: path.write_text("a,b\n1,2\n"),
    "one array": one_array,
    "other archive": lambda path: np.savez(path, x=np.arange(3)),
    "other format": lambda path: rewritten(path, format="other"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_or_foreign_file_is_refused_and_left_alone(finished, damage):
    DAMAGE[damage](finished)
    stored = finished.read_bytes()
    with pytest.raises(jggm.InputError, match="not a whole jggm checkpoint"):
        small_fit(**RUN, checkpoint=finished)
    assert finished.read_bytes() == stored


def test_a_newer_format_asks_for_an_upgrade(finished):
    rewritten(finished, version=header(finished)["version"] + 1)
    with pytest.raises(jggm.InputError, match="Upgrade"):
        small_fit(**RUN, checkpoint=finished)
