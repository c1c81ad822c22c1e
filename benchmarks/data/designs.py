"""Simulated designs with a known truth: the paper's, and some that it does not cover."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from jaxtyping import Bool

from jggm import simulate
from jggm.simulate import Simulation

Design = Callable[[int], Simulation]


def groups(sim: Simulation) -> dict[str, str]:
    """The `space` and `time` arguments with which `jggm.fit` takes a simulation's table."""
    return {role: dim for role, dim in (("space", "region"), ("time", "period")) if dim in sim.precision.dims}


def like_truth(found: xr.DataArray, sim: Simulation) -> xr.DataArray:
    """A fit's matrices in the simulation's order."""
    return found.sel({dim: sim.edges[dim].values for dim in sim.edges.dims})


def complete_rows(sim: Simulation) -> Simulation:
    """The same data without the rows that have a missing value."""
    return replace(sim, table=sim.table.dropna())


def _thinned(skeleton: Bool[np.ndarray, "p p"], rng: np.random.Generator) -> Simulation:
    """Three graphs of 150 samples, each keeping an edge of the skeleton with probability 0.8."""
    p = len(skeleton)
    pairs = skeleton[np.triu_indices(p, 1)]
    graphs = pairs & (rng.random((3, pairs.size)) < 0.8)
    return simulate._sample(simulate._precision(graphs, p, rng), 150, ("region",), rng)


def _hub(seed: int) -> Simulation:
    """Five stars of 20 nodes."""
    node = np.arange(100)
    return _thinned(node[:, None] == node // 20 * 20, np.random.default_rng(seed))


def _chain(seed: int) -> Simulation:
    return _thinned(np.eye(100, k=1, dtype=bool), np.random.default_rng(seed))


def _strong(seed: int) -> Simulation:
    """Positive partial correlations only and almost no slack on the diagonal: all variables move together."""
    precision = -np.abs(simulate.parallel_graphs(p=50, density=0.06, seed=seed).precision.values)
    node = np.arange(50)
    precision[:, node, node] = -precision[:, node, node] - 0.5 + 0.01
    return simulate._sample(precision, 150, ("region",), np.random.default_rng([seed, 1]))


def _brain(seed: int) -> Simulation:
    """The size of the paper's brain study, with 5 of the 21 pairs joined in each cell."""
    n = np.random.default_rng([seed, 1]).integers(3, 10, (16, 13))
    return simulate.space_time(regions=16, periods=13, p=7, n=n, density=5 / 21, change=0.2, seed=seed)


def _missing(seed: int) -> Simulation:
    """A fifth of the values missing completely at random. At p = 10, a tenth of the rows stay complete."""
    sim = simulate.parallel_graphs(p=10, n=300, density=0.25, seed=seed)
    table = sim.table.copy()
    values = table.iloc[:, 1:]
    table.iloc[:, 1:] = values.mask(np.random.default_rng([seed, 1]).random(values.shape) < 0.2)
    return replace(sim, table=table)


PAPER_DESIGNS: dict[str, Design] = {
    "parallel": lambda seed: simulate.parallel_graphs(seed=seed),
    "equal_values": lambda seed: simulate.parallel_graphs(equal_values=True, seed=seed),
    "all_changed": lambda seed: simulate.parallel_graphs(change=1.0, seed=seed),
    "time_course": lambda seed: simulate.time_course(seed=seed),
    "space_time": lambda seed: simulate.space_time(seed=seed),
}

OTHER_DESIGNS: dict[str, Design] = {
    "hub": _hub,
    "chain": _chain,
    "strong": _strong,
    "small_n": lambda seed: simulate.parallel_graphs(n=20, seed=seed),
    "brain": _brain,
    "noise": lambda seed: simulate.parallel_graphs(density=0, seed=seed),
}

MISSING_DESIGNS: dict[str, Design] = {
    "missing": _missing,
    "missing_rows_deleted": lambda seed: complete_rows(_missing(seed)),
}

# Further settings of the paper's studies
MORE_DESIGNS: dict[str, Design] = {
    "dense_changed": lambda seed: simulate.parallel_graphs(density=0.1, change=1.0, seed=seed),
    "time_200": lambda seed: simulate.time_course(n=200, seed=seed),
}

DESIGNS: dict[str, Design] = PAPER_DESIGNS | MORE_DESIGNS | OTHER_DESIGNS | MISSING_DESIGNS
TITLES = {
    "parallel": "3 groups, 20% of edges differ",
    "equal_values": "The same, with equal strengths",
    "all_changed": "3 groups, all edges differ",
    "dense_changed": "The same, with 10% edges",
    "time_course": "10 periods",
    "time_200": "The same, with n = 200",
    "space_time": "3 regions × 10 periods",
    "hub": "Hubs",
    "chain": "Chain",
    "strong": "Strong correlations",
    "small_n": "n = 20, p = 100",
    "brain": "16 × 13 tiny groups",
    "noise": "Pure noise",
    "missing": "20% missing, all rows",
    "missing_rows_deleted": "20% missing, complete rows only",
}
