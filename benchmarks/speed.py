"""The pair sampler beside the paper's sampler in NumPy: time for a sweep, and for a given error."""

import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jggm
from benchmarks.fits import timed_fit
from benchmarks.harness import Key, Record, Run, listed, parse, table
from benchmarks.numpy_sampler import PaperSampler, PlainPaperSampler
from benchmarks.real_data import read
from jggm._common.compat import enable_x64
from jggm._data.prepare import prepare
from jggm._runner.devices.placement import Placement, make_mesh
from jggm._runner.plan import Plan
from jggm._runner.problem.bind import bind
from jggm._runner.programs.chunk import Span
from jggm._spec.priors import as_field

SETTINGS = {"model": jggm.Neighborhood(), "prior": jggm.Bernoulli(0.05)}
CHAINS = 4


def sweeper(
    data: pd.DataFrame, sweeps: int, *, chains: int = 1, dtype: str = "float64"
) -> Callable[[], None]:
    """Runs sweeps as `jggm.fit` does after warm-up, running sums included, and keeps the last as a draw."""
    with enable_x64(True):
        posterior = bind(prepare(data), SETTINGS["model"], as_field(SETTINGS["prior"]), "pair", dtype)
        plan = Plan(1, data.shape[1], chains, 0, 0, None, np.arange(0))
        placement = Placement(make_mesh(1, chains, 1), posterior, plan)
        batches, done = placement.start(), 0

    def run() -> None:
        nonlocal batches, done
        with placement.threads() as threads:
            batches = placement.advance(threads, batches, Span(done, done + sweeps, 0, sweeps, sweeps))[0]
        done += sweeps

    return run


def _seconds(run: Callable[[], Any]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def _side_by_side(data: pd.DataFrame, names: tuple[str, ...], rounds: int) -> dict[str, float]:
    """Seconds for a sweep of one chain. The samplers take turns, so that a busy machine slows all alike."""
    p = data.shape[1]
    slow, fast = max(1, 40 * 100**3 // p**3), max(10, 1500 * 100**2 // p**2)
    variants: dict[str, dict[str, Any]] = {
        "one": {},
        "float32": {"dtype": "float32"},
        "default": {"chains": CHAINS},
    }
    runs = {
        name: (sweeper(data, fast, **variants[name]), fast * variants[name].get("chains", 1))
        for name in names
    }
    for name, sampler in {"plain": PlainPaperSampler, "numpy": PaperSampler}.items():
        sweep = sampler(data.to_numpy()).sweep
        runs[name] = (partial(timeit.timeit, sweep, number=slow), slow)
    first = {name: _seconds(run) for name, (run, _) in runs.items()}
    times = np.array([[_seconds(run) / count for run, count in runs.values()] for _ in range(rounds)])
    seconds = dict(zip(runs, np.median(times, axis=0), strict=True))
    return seconds | {"compile": first["one"] - seconds["one"] * fast}


def _sweep(p: int, rounds: int) -> Record:
    return _side_by_side(jggm.simulate.single_graph(p=p, n=150).table, ("one", "float32", "default"), rounds)


def _efficiency(load: Callable[[], pd.DataFrame], sweeps: int) -> Record:
    """Variance of the edge probabilities across chains × sweeps, with and without Rao-Blackwellisation."""
    data = load()
    runs = [
        PaperSampler(data.to_numpy(), seed=seed).run(warmup=sweeps // 4, draws=sweeps)
        for seed in range(CHAINS)
    ]
    upper = np.triu_indices(data.shape[1], 1)
    counted, smoothed = (
        np.var([run[k][upper] for run in runs], axis=0, ddof=1).mean() * sweeps for k in (0, 1)
    )
    fit, _ = timed_fit(data, chains=CHAINS, warmup=sweeps // 4, draws=sweeps, keep_edges=True, **SETTINGS)
    samples = fit._record.samples
    pair_counted, pair_smoothed = (
        prob.var(axis=0, ddof=1).mean() * sweeps
        for prob in (samples.edge_draws.edge.mean(axis=1), samples.edge_prob)
    )
    variances = {
        "counted": counted,
        "smoothed": smoothed,
        "pair_counted": pair_counted,
        "pair_smoothed": pair_smoothed,
    }
    return variances | _side_by_side(data, ("one",), 3)


def _tcga() -> pd.DataFrame:
    return read("tcga_brca_expression.csv.gz").filter(regex=r"^g\d").iloc[:, :100]


def _tables(records: dict[Key, Record]) -> dict[str, str]:
    sweeps = [
        [
            key.design,
            *(f"{r[name] * 1e3:,.1f}" for name in ("plain", "numpy")),
            *(
                f"{r[name] * 1e3:.2f} ({r['plain'] / r[name]:.0f}×, {r['numpy'] / r[name]:.0f}×)"
                for name in ("one", "float32", "default")
            ),
            f"{r['compile']:.1f}",
        ]
        for key, r in records.items()
        if key.method == "jggm_sweep"
    ]
    errors = [
        [
            key.design,
            *(
                ", ".join(f"{gain * r[name] / r['one']:,.0f}×" for name in ("plain", "numpy"))
                for gain in (r["counted"] / r["pair_smoothed"], 1)
            ),
            f"{r['counted'] / r['pair_counted']:.1f}×",
            f"{r['pair_counted'] / r['pair_smoothed']:.1f}×",
            f"{r['counted'] / r['smoothed']:.2f}×",
        ]
        for key, r in records.items()
        if key.method == "jggm_error"
    ]
    first = ["p", "Plain NumPy, ms", "Tuned NumPy, ms", "jggm, ms", "jggm float32, ms"]
    first += ["jggm, 4 chains at once, ms", "Compilation, s"]
    second = ["Data", "Less time for the same error", "From the sweep's cost", "From collapsing"]
    second += ["From Rao-Blackwellisation", "Rao-Blackwellising the paper's sampler alone"]
    return {"speed-sweep": table(first, sweeps), "speed-error": table(second, errors)}


def main(quick: bool = False, **options: Any) -> None:
    run = Run("speed", quick, **options)
    sizes, sweeps, rounds = ((40,), 20, 1) if quick else ((100, 500), 800, 5)
    jobs: dict[Key, Callable[[], Record]] = {
        Key("jggm_sweep", str(p), 0): partial(_sweep, p, rounds) for p in sizes
    }
    data = {"Simulated": lambda: jggm.simulate.single_graph(p=sizes[0], n=150).table} | (
        {} if quick else {"TCGA": _tcga}
    )
    jobs |= {Key("jggm_error", name, 0): partial(_efficiency, load, sweeps) for name, load in data.items()}
    records = run.collect(jobs)
    run.publish({"runs": listed(records)}, _tables(records))


if __name__ == "__main__":
    main(**parse(__doc__))
