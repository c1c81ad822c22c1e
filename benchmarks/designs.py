"""Simulated designs with a known truth: five of the paper's, and some that it does not cover."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from jggm import simulate
from jggm.simulate import Simulation

# The default's priors were chosen on seeds below 1,000, so the benchmarks start there.
FIRST_SEED = 1000

Design = Callable[[int], Simulation]


def groups(sim: Simulation) -> dict[str, str]:
    """The `space` and `time` arguments with which `jggm.fit` takes a simulation's table."""
    return {role: dim for role, dim in (("space", "region"), ("time", "period")) if dim in sim.precision.dims}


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

DESIGNS: dict[str, Design] = PAPER_DESIGNS | OTHER_DESIGNS | MISSING_DESIGNS
