"""A sweep of the paper's model, beside the paper's sampler in NumPy."""

import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import jggm
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from benchmarks.peers.numpy_sampler import PaperSampler, PlainPaperSampler
from jggm import simulate

# For each p: sweeps in a turn of jggm, and of NumPy
SWEEPS = {"100": (6000, 40), "500": (300, 1)}
TURNS, DRAWS = 3, 10


def sweeper(data: pd.DataFrame, sweeps: int, **options: Any) -> Callable[[], float]:
    """Each call gives the seconds of a sweep of all chains, with its running sums, by extending a fit."""
    fit = fits.fit(data, False, warmup=8, draws=1, thin=max(sweeps // DRAWS, 1), **options)
    fit.extend(1)
    return lambda: timeit.timeit(partial(fit.extend, DRAWS), number=1) / max(sweeps, DRAWS)


def paper_sweeper(p: str, quick: bool) -> tuple[pd.DataFrame, Callable[[], float]]:
    data = simulate.single_graph(p=10 if quick else int(p), n=150).table
    options = {"model": jggm.Neighborhood(), "prior": jggm.Bernoulli(0.05), "chains": 1}
    return data, sweeper(data, DRAWS if quick else SWEEPS[p][0], **options)


def _in_turns(key: Key, quick: bool) -> Record:
    """The samplers take turns, so that a busy machine slows all alike."""
    (data, ours), count = paper_sweeper(key.design, quick), SWEEPS[key.design][1]
    theirs = [sampler(data.to_numpy()).sweep for sampler in (PlainPaperSampler, PaperSampler)]
    turns = [[ours(), *(timeit.timeit(each, number=count) / count for each in theirs)] for _ in range(TURNS)]
    return dict(zip(("one", "plain", "numpy"), np.median(turns, axis=0), strict=True))


JOBS = each(_in_turns, "paper", SWEEPS, alone=True, judged=False)
QUICK = ("100",)


def tables(runs: Runs) -> dict[str, Block]:
    def slower(runs: Runs, name: str) -> str:
        return f"{runs.average(name) * 1e3:,.1f} ({runs.average(name) / runs.average('one'):.0f}×)"

    columns: dict[str, Column] = {
        "jggm, ms": lambda runs: f"{runs.average('one') * 1e3:.2f}",
        "Plain NumPy, ms": partial(slower, name="plain"),
        "Tuned NumPy, ms": partial(slower, name="numpy"),
    }
    return {"sweeps": table("Variables", by_design(runs, {p: p for p in SWEEPS}), columns)}
