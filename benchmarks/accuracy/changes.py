"""The error rates of `changes` and `switches`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.data.designs import groups
from benchmarks.harness import fits
from benchmarks.harness.jobs import FIRST_SEED, Key, Record, each
from benchmarks.harness.tables import NOTHING, Block, Column, Runs, table
from jggm import simulate
from jggm.simulate import Simulation

FDR, MIN_CHANGE = 0.1, 0.1

# Designs share a shape where they can, since each new one is compiled.
two_groups = partial(simulate.parallel_graphs, regions=2, p=30, density=0.08, equal_values=True)
time_course = partial(simulate.time_course, periods=6, p=20, density=0.1, n=300)

DESIGNS = {
    "rewired_150": ("30% of edges move, n = 150", partial(two_groups, change=0.3, n=150)),
    "rewired_400": ("30% of edges move, n = 400", partial(two_groups, change=0.3, n=400)),
    "unequal": ("30% of edges move, n = 30 and 400", partial(two_groups, change=0.3, n=[30, 400])),
    "revalued": ("Same edges, new values, n = 150", partial(two_groups, change=0, n=150, equal_values=False)),
    "same": ("One graph, n = 30 and 400", partial(two_groups, change=0, n=[30, 400])),
    "time_course": ("Six periods, n = 300: first half against second", time_course),
}


def score_changes(fit: Any, sim: Simulation) -> Record:
    """A call is false unless the true difference exceeds MIN_CHANGE in the direction that was called."""
    dim = next(iter(groups(sim).values()))
    a, b = ({dim: half.tolist()} for half in np.array_split(sim.partial_corr[dim].values, 2))
    cells = list(groups(sim).values())
    truth = sim.partial_corr.sel(b).mean(cells) - sim.partial_corr.sel(a).mean(cells)
    calls = fit.changes(a, b, fdr=FDR, min_change=MIN_CHANGE)
    along = _at(truth, calls) * np.sign(calls["difference"].to_numpy())
    return {
        "calls": len(calls),
        "false": int((along <= MIN_CHANGE).sum()),
        "real": int((abs(truth) > MIN_CHANGE).sum()) // 2,
    }


def score_switches(fit: Any, sim: Simulation) -> Record:
    """A call is false unless the edge does switch in that direction."""
    steps = sim.edges.astype(int).diff("period")
    appears, vanishes = (steps > 0).any("period"), (steps < 0).any("period")
    calls = fit.switches(fdr=FDR)
    right = np.where(calls["change"] == "appears", _at(appears, calls), _at(vanishes, calls))
    return {
        "calls": len(calls),
        "false": int((~right).sum()),
        "real": int(appears.sum() + vanishes.sum()) // 2,
    }


def _at(matrix: xr.DataArray, calls: pd.DataFrame) -> np.ndarray:
    return matrix.values[*(matrix.indexes[end].get_indexer(calls[end]) for end in ("node", "neighbor"))]


def _fitted(key: Key, quick: bool) -> Record:
    sim = DESIGNS[key.design][1](seed=key.seed)
    fit = fits.fit(sim.table, quick, **groups(sim), **(fits.paper() if key.method == "paper" else {}))
    record = {"changes": score_changes(fit, sim)}
    return record | ({"switches": score_switches(fit, sim)} if "period" in sim.precision.dims else {})


JOBS = [
    *each(_fitted, "jggm", DESIGNS, 10),
    # Its lists are too short for ten data sets to give a rate.
    *each(_fitted, "jggm", ["unequal"], 50, first=FIRST_SEED + 10),
    *each(_fitted, "paper", DESIGNS, 10),
]
QUICK = ("time_course",)


def power(runs: Runs) -> str:
    real = runs.total("real")
    return f"{(runs.total('calls') - runs.total('false')) / real:.0%}" if real else NOTHING


def tables(runs: Runs) -> dict[str, Block]:
    rows = [(title, runs.of(design=design).part("changes")) for design, (title, _) in DESIGNS.items()]
    columns: dict[str, Column] = {
        "Listed": lambda runs: runs.of("jggm").mean("calls", ".1f"),
        "Realised FDR": lambda runs: runs.of("jggm").share("false", "calls"),
        "Power": lambda runs: power(runs.of("jggm")),
        "Paper's model: FDR": lambda runs: runs.of("paper").share("false", "calls"),
        "Its power": lambda runs: power(runs.of("paper")),
    }
    return {"changes": table("Design", [*rows, ("Six periods: `switches`", runs.part("switches"))], columns)}
