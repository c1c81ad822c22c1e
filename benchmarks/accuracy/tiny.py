"""Intervals in a grid of tiny groups."""

import numpy as np

from benchmarks.data.designs import groups
from benchmarks.harness import fits
from benchmarks.harness.jobs import Key, Record, each
from benchmarks.harness.tables import Block, Column, Runs, by_design, table
from jggm import simulate

# The deviation of the log of a variable's deviation between cells
SPREADS = {"alike": 0.0, "unlike": 0.5}


def tiny_cells(seed: int, spread: float) -> simulate.Simulation:
    """12 × 10 cells of four rows from one chain of ten variables, with edges of 0.3 to 0.45."""
    rng = np.random.default_rng(seed)
    upper = np.diag(rng.uniform(0.3, 0.45, 9) * rng.choice([-1, 1], 9), 1)
    unit = np.exp(spread * rng.normal(size=(12, 10, 10, 1)))
    return simulate._sample((np.eye(10) + upper + upper.T) * unit * unit.mT, 4, ("region", "period"), rng)


def _tiny(key: Key, quick: bool) -> Record:
    sim = tiny_cells(key.seed, SPREADS[key.design])
    fit = fits.fit(sim.table, quick, **groups(sim))
    edges, truth = fit.edges(threshold=0), sim.partial_corr[0, 0].to_pandas()
    true = truth.to_numpy()[tuple(truth.index.get_indexer(edges[end]) for end in ("node", "neighbor"))]
    lower, upper = (edges[f"partial_corr_{end}"][true != 0] for end in ("lower", "upper"))
    return {
        "width": (upper - lower).mean(),
        "coverage": ((lower <= true[true != 0]) & (true[true != 0] <= upper)).mean(),
        **fits.about(fit),
    }


JOBS = each(_tiny, "jggm", SPREADS, 5)
QUICK = ("alike",)


def tables(runs: Runs) -> dict[str, Block]:
    titles = {"alike": "The same in all groups", "unlike": f"Their logs vary by {SPREADS['unlike']}"}
    columns: dict[str, Column] = {
        "Data sets": len,
        "Width": lambda runs: runs.error("width", ".3f"),
        "Coverage": lambda runs: runs.error("coverage", ".0%"),
    }
    return {"tiny-groups": table("Standard deviations", by_design(runs, titles), columns)}
