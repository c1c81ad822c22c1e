"""Seeds, kept draws, the length of a run, Ctrl-C and the progress bar."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jggm
from jggm._common.compat import enable_x64
from jggm._runner import convergence
from jggm._runner.plan import Plan, power_of_two
from jggm._runner.programs.chunk import _REFRESH
from jggm._runner.progress import Progress
from jggm._runner.repeatability import percent
from jggm._runner.run import PRECISE_MCSE
from jggm._runner.snapshots import SNAPSHOT_SCALE
from tests.core.problems import field_prior, samples, small_fit, small_options, small_table, snapshots
from tests.results.fabricate import convergence_problem
from tests.runner.compare import assert_same

RUN = {"chains": 2, "warmup": 25}

pytestmark = pytest.mark.filterwarnings("ignore::jggm.ConvergenceWarning", "ignore::jggm.DataWarning")


@pytest.fixture(scope="module")
def plain():
    return small_fit(**RUN, draws=120)


def test_a_seed_reproduces_a_run_and_chains_differ(plain):
    assert_same(small_fit(**RUN, draws=120), plain)
    one, other = (samples(fit).scalars["log_density"] for fit in (plain, small_fit(**RUN, draws=120, seed=1)))
    assert len({*one[:, 0], *other[:, 0]}) == 4


def test_seeds_that_share_their_low_bits_differ(plain):
    other = small_fit(**RUN, draws=120, seed=2**32)
    assert (samples(other).scalars["log_density"] != samples(plain).scalars["log_density"]).all()


def test_more_chains_leave_the_first_ones_as_they_were(plain):
    more = small_fit(**RUN | {"chains": 3}, draws=120)
    np.testing.assert_array_equal(samples(more).edge_prob[:2], samples(plain).edge_prob)


def test_the_size_of_chunks_changes_nothing(plain, monkeypatch):
    monkeypatch.setattr(Plan, "chunk", 1)
    assert_same(small_fit(**RUN, draws=120), plain)


def test_a_second_fit_of_the_same_shape_compiles_nothing(plain, compiled):
    prior = field_prior(known_edges=[("a", "b")])
    small_fit(small_table(seed=5), prior=prior, seed=9, chains=3, warmup=7, draws=45, thin=3).extend(5)
    assert compiled == []
    jax.jit(lambda x: x + 1).lower(1.0)
    assert compiled, "a new program must show that compilation is being watched"


def test_chosen_edges_are_kept_in_the_order_given(plain):
    pairs, order = [tuple(pair) for pair in ("db", "ab", "cd", "ca", "bc", "ad")], [4, 0, 5, 1, 3, 2]
    kept = samples(small_fit(**RUN, draws=120, keep_edges=pairs)).edge_draws
    assert kept.pairs.tolist() == order
    np.testing.assert_array_equal(kept.edge, samples(plain).edge_draws.edge[..., order])
    np.testing.assert_array_equal(kept.coef, samples(plain).edge_draws.coef[..., order, :])


def test_sums_and_snapshots_agree_with_the_kept_draws(plain):
    found = samples(plain)
    draws = found.edge_draws
    assert (found.warmup, found.sweeps, found.interrupted) == (25, 120, False)
    assert draws.edge.shape == (2, 120, 4, 6)
    np.testing.assert_array_equal(draws.edge.sum(3), found.edge_count)
    np.testing.assert_allclose(draws.partial_corr.mean((0, 1)), found.partial_corr, atol=1e-6)
    np.testing.assert_allclose(draws.partial_corr.std((0, 1)), found.partial_corr_sd, atol=1e-6)
    np.testing.assert_array_equal(snapshots(found) != 0, draws.edge)
    np.testing.assert_allclose(snapshots(found) / SNAPSHOT_SCALE, draws.partial_corr, atol=1 / SNAPSHOT_SCALE)
    # β_ij = ρ_ij σ_i / σ_j, in the cells that have data
    first, second = np.triu_indices(4, 1)
    ratio = found.noise_sd[..., first] / found.noise_sd[..., second]
    expected = draws.partial_corr[..., None] * np.stack([ratio, 1 / ratio], -1)
    usable = np.isfinite(ratio) & (abs(draws.partial_corr) < 1)
    assert usable.mean() > 0.5
    np.testing.assert_allclose(draws.coef[usable], expected[usable], atol=1e-5)


@pytest.mark.parametrize("thin", [3, 40])
def test_thinning_drops_draws_but_not_sweeps(plain, thin):
    every, thinned = samples(plain), samples(small_fit(**RUN, draws=120 // thin, thin=thin))
    np.testing.assert_array_equal(thinned.edge_prob, every.edge_prob)
    for name, values in every.scalars.items():
        np.testing.assert_array_equal(thinned.scalars[name], values[:, thin - 1 :: thin])


def test_snapshots_are_bounded_and_evenly_spaced(monkeypatch):
    monkeypatch.setattr(Plan, "snapshots", 16)
    found = samples(small_fit(**RUN, draws=100))
    np.testing.assert_array_equal(snapshots(found) != 0, found.edge_draws.edge[:, 7::8])


def test_snapshots_of_dense_graphs_are_thinned_whatever_the_chunks(monkeypatch):
    monkeypatch.setattr("jggm._runner.history.SNAPSHOT_EDGES", 300)
    fit = small_fit(**RUN, draws=100)
    found = samples(fit)
    stride = 100 // snapshots(found).shape[1]
    assert 150 < found.snapshots.nnz <= 300
    np.testing.assert_array_equal(snapshots(found) != 0, found.edge_draws.edge[:, stride - 1 :: stride])
    monkeypatch.setattr(Plan, "chunk", 1)
    assert_same(small_fit(**RUN, draws=100), fit)


@pytest.mark.parametrize(("cells", "nodes", "chains"), [(3, 645, 4), (10, 1000, 3), (1, 10_000, 1)])
def test_a_large_run_keeps_at_least_256_joint_draws(cells, nodes, chains):
    plan = Plan(cells, nodes, chains, 0, 200, None, np.arange(0))
    for sweeps in (-(-256 // chains), 129, *plan.stages()):
        assert chains * (sweeps // power_of_two(sweeps / plan.snapshots)) >= min(256, chains * sweeps)


def test_carried_residuals_stay_those_of_the_state():
    """The run ends just before they would be found afresh."""
    posterior, _, history = small_fit(chains=1, warmup=20, draws=2 * _REFRESH - 20)._chains.paused
    chain = jax.tree.map(lambda x: x[0], history.batches[0])
    with enable_x64(True):
        expected = jax.jit(type(posterior.model).residual)(posterior.model, chain.state)
    np.testing.assert_allclose(chain.residual, expected, atol=1e-10)


@pytest.mark.parametrize(("warmup", "draws"), [(0, 1), (1, 2)])
def test_the_shortest_runs_work(warmup, draws):
    fit = small_fit(chains=1, warmup=warmup, draws=draws)
    assert samples(fit).edge_count.shape == (1, draws, 4)
    assert np.isfinite(fit.edge_prob).all()


def test_extending_equals_a_longer_run_and_leaves_the_first_alone(monkeypatch):
    monkeypatch.setattr(Plan, "snapshots", 16)
    short = small_fit(**RUN, draws=11, thin=3)
    longer = small_fit(**RUN, draws=60, thin=3)
    assert_same(short.extend(49), longer)
    assert_same(short.extend(9).extend(40), longer)
    assert_same(short, small_fit(**RUN, draws=11, thin=3))


def test_an_automatic_run_goes_on_until_the_chains_agree():
    fit = small_fit(chains=4, warmup=100)
    found = samples(fit)
    draws = found.edge_count.shape[1]
    assert fit.edge_prob_mcse.max() < 0.03
    assert draws <= 1000
    assert_same(fit, small_fit(chains=4, warmup=100, draws=draws, thin=found.sweeps // draws))


@pytest.mark.parametrize(("chains", "seed"), [(1, 0), (2, 1), (4, 2)])
def test_a_run_stops_at_the_first_length_at_which_it_would_not_warn(chains, seed, monkeypatch):
    lengths = [10, 20, 40, 80, 160, 320, 640, 1000]
    monkeypatch.setattr(Plan, "stages", lambda self: lengths)
    monkeypatch.setattr(Plan, "is_quick", lambda self, sweeps: False)
    run = {"chains": chains, "seed": seed, "warmup": 50}
    fit = small_fit(**run)
    shorter = lengths[: lengths.index(samples(fit).sweeps)]
    assert convergence_problem(fit) is None
    assert shorter
    assert all(convergence_problem(small_fit(**run, draws=length)) for length in shorter)


@pytest.mark.parametrize(
    ("shortfall", "arriving", "sweeps"), [(100, False, 20), (3, False, 80), (100, True, 80)]
)
def test_a_hopeless_run_gives_up_before_its_limit(shortfall, arriving, sweeps, monkeypatch):
    monkeypatch.setattr(Plan, "stages", lambda self: [10, 20, 40, 80])
    never = {"of_edges": ["it never settles"], "shortfall": shortfall}
    judge = convergence.judge
    monkeypatch.setattr(convergence, "judge", lambda *given: judge(*given)._replace(**never))
    monkeypatch.setattr(convergence, "began_early", lambda count: arriving)
    with pytest.warns(jggm.ConvergenceWarning):
        fit = jggm.fit(small_table(), **small_options(warmup=50))
    assert samples(fit).sweeps == sweeps


def test_a_quick_run_goes_on_for_precise_probabilities(monkeypatch):
    monkeypatch.setattr(Plan, "stages", lambda self: [100, 200, 400, 800, 1600, 3200])
    precise = small_fit(warmup=100)
    monkeypatch.setattr(Plan, "is_quick", lambda self, sweeps: False)
    rough = small_fit(warmup=100)
    assert convergence_problem(rough) is None
    assert precise._record.answer.error <= PRECISE_MCSE < rough._record.answer.error


def test_only_chains_that_were_still_arriving_began_early():
    noise, time = np.random.default_rng(0).normal(size=(4, 120)), np.arange(120)
    assert not convergence.began_early(1000 + 10 * noise)
    assert not convergence.began_early(1000 + 100 * np.sin(time / 30 + np.arange(4)[:, None] * np.pi / 2))
    assert not convergence.began_early(1000 + noise + time / 10), "a drift of 1% moves no edge"
    assert convergence.began_early(1000 + 10 * noise - 500 * np.exp(-time / 30))
    assert convergence.began_early(1000 + 10 * noise - 900 * np.outer([1, 0, 0, 0], time < 50))


def test_warm_up_grows_over_early_draws_and_a_checkpoint_keeps_it(tmp_path, monkeypatch, ctrl_c):
    monkeypatch.setattr(Plan, "stages", lambda self: [10, 30, 2000])
    monkeypatch.setattr(Plan, "chunk", 50)
    monkeypatch.setattr(convergence, "began_early", lambda count: count.shape[1] == 30)
    monkeypatch.setattr(Plan, "auto_thin", lambda self, sweeps: 1)
    fit = small_fit(chains=2)
    found = samples(fit)
    assert found.warmup > 2 * (150 + 30)
    assert found.edge_count.shape[1] == found.sweeps
    np.testing.assert_allclose(found.edge_draws.partial_corr.mean((0, 1)), found.partial_corr, atol=1e-6)
    assert samples(small_fit(chains=2, warmup=150)).warmup == 150
    assert samples(small_fit(chains=2, draws=30)).warmup == 500

    ctrl_c(found.warmup + 100)
    assert samples(small_fit(chains=2, checkpoint=tmp_path / "run.npz")).interrupted
    assert_same(small_fit(chains=2, checkpoint=tmp_path / "run.npz"), fit)


def test_ctrl_c_keeps_what_was_sampled(ctrl_c):
    ctrl_c(25 + 70)
    with pytest.warns(jggm.ConvergenceWarning, match="(?i)interrupt|Ctrl-C"):
        fit = jggm.fit(small_table(), **small_options(**RUN, draws=10**5))
    found = samples(fit)
    assert found.interrupted
    assert 70 <= found.sweeps < 1000
    whole = samples(small_fit(**RUN, draws=found.sweeps))
    np.testing.assert_array_equal(found.edge_prob, whole.edge_prob)
    np.testing.assert_array_equal(snapshots(found), snapshots(whole))


def test_ctrl_c_in_warm_up_is_passed_on(ctrl_c, monkeypatch):
    monkeypatch.setattr(Plan, "chunk", 10)
    ctrl_c(0)
    with pytest.raises(KeyboardInterrupt):
        small_fit(**RUN | {"warmup": 10**6}, draws=50)


def test_a_fit_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as threads:
        found = threads.submit(small_fit, **RUN, draws=20).result()
    np.testing.assert_array_equal(found.edge_prob, small_fit(**RUN, draws=20).edge_prob)


def test_progress_is_quiet_in_a_log(capfd):
    small_fit(**RUN, draws=20, progress=True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("progress", [True, False])
def test_progress_shows_in_a_terminal(progress, monkeypatch):
    termios = pytest.importorskip("termios")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))

    def read():
        text = b""
        while b"<end>" not in text:
            text += os.read(screen, 4096)
        return text.decode().removesuffix("<end>")

    with ThreadPoolExecutor() as reader, open(terminal, "w") as stream, monkeypatch.context() as patch:
        shown = reader.submit(read)
        patch.setattr(sys, "stderr", stream)
        try:
            small_fit(**RUN, draws=20, progress=progress)
        finally:
            print("<end>", end="", file=stream, flush=True)
        text = shown.result()
    os.close(screen)
    assert "45/45" in text if progress else text == ""


def test_progress_shows_the_edges_and_the_likely_end_and_changes_no_draw(monkeypatch, capsys):
    lengths, run = [20, 40, 80, 160, 320, 640, 1000], {"chains": 4, "warmup": 50}
    monkeypatch.setattr(Plan, "stages", lambda self: lengths)
    quiet = small_fit(**run)
    monkeypatch.setattr("jggm._runner.progress._PAUSE", 0)
    monkeypatch.setattr("jggm._runner.progress._SHARE", np.inf)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    totals, update = [], Progress.update
    monkeypatch.setattr(
        Progress, "update", lambda bar, n: (totals.append((bar.n, bar.total)), update(bar, n))
    )
    fit = small_fit(**run)
    assert_same(fit, quiet)
    done, repeat = 50 + samples(fit).sweeps, percent(fit._record.answer.repeat)
    last = capsys.readouterr().err.split("\r")[-1]
    assert f"{done}/{done}" in last
    assert f"left, {len(fit.edges())} edges, {repeat} repeatable]" in last
    # The first stage is far too short, and the bar looks beyond it.
    assert any(total > 50 + 20 for before, total in totals if before < 50 + 20)
