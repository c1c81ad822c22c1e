"""The simulation designs of Lin, Wang, Yang and Zhao: a table for `jggm.fit`, and the truth behind it.

In every design an edge's entry of the precision matrix is uniform on [-0.4, -0.1] ∪ [0.1, 0.4], and a
diagonal entry is the sum of the absolute values in its row plus 0.5. Partial correlations are therefore
small, and shrink as nodes gain neighbours: at large `p`, lower `density` to a few edges a node.

Regions are named `r1`, `r2`, ..., periods are 1, 2, ..., and variables are `x1`, `x2`, ...
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from jggm._common.errors import InputError

__all__ = ["Simulation", "parallel_graphs", "single_graph", "space_time", "time_course"]


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated samples and the graphs that they came from.

    The arrays have the dimensions of `fit.edge_prob`: (region, period, node, neighbor), without an axis
    that the design lacks. A region or period with no sample at all is in the arrays but not in the table.

    Attributes:
        table: One row a sample: `region` and `period` where they apply, then the variables.
        precision: The true precision matrices.
    """

    table: pd.DataFrame
    precision: xr.DataArray

    @cached_property
    def edges(self) -> xr.DataArray:
        """True where two variables are joined, and False on the diagonal."""
        joined = (self.precision.values != 0) & ~np.eye(self.precision.sizes["node"], dtype=bool)
        return self.precision.copy(data=joined).rename("edges")

    @cached_property
    def partial_corr(self) -> xr.DataArray:
        """The true partial correlations, with 1 on the diagonal, as in `fit.partial_corr`."""
        scale = np.diagonal(self.precision.values, axis1=-2, axis2=-1) ** -0.5
        values = -self.precision.values * (scale[..., :, None] * scale[..., None, :])
        values = np.where(self.edges.values, values, np.eye(self.precision.sizes["node"]))
        return self.precision.copy(data=values).rename("partial_corr")


def single_graph(*, p: int = 100, n: int = 150, density: float = 0.05, seed: int = 0) -> Simulation:
    """One random graph, as in the paper's supplement.

    Args:
        p: Number of variables.
        n: Number of samples.
        density: Share of all pairs that are edges.
        seed: Seed of the graph and the samples.
    """
    rng = _generator(seed)
    return _sample(_precision(_random_graph(p, density, rng), p, rng), n, (), rng)


def parallel_graphs(
    *,
    regions: int = 3,
    p: int = 100,
    n: ArrayLike = 150,
    density: float = 0.05,
    change: float = 0.2,
    equal_values: bool = False,
    seed: int = 0,
) -> Simulation:
    """Graphs that each differ from the first (the paper's section 5.1). Fit with `space="region"`.

    Args:
        regions: Number of graphs.
        p: Number of variables.
        n: Number of samples in each graph: one number, or one a region. Zeros are allowed.
        density: Share of all pairs that are edges.
        change: Share of the first graph's edges that each other graph moves to other pairs.
        equal_values: Whether an edge has the same precision entry in all the graphs that have it.
        seed: Seed of the graphs and the samples.
    """
    _check_count("regions", regions, 1)
    _check_share("change", change)
    rng = _generator(seed)
    first = _random_graph(p, density, rng)
    graphs = np.stack([first, *(_rewire(first, change, rng) for _ in range(regions - 1))])
    return _sample(_precision(graphs, p, rng, equal_values), n, ("region",), rng)


def time_course(
    *,
    periods: int = 10,
    p: int = 50,
    n: ArrayLike = 100,
    density: float = 0.1,
    change: float = 0.2,
    seed: int = 0,
) -> Simulation:
    """A graph that changes from period to period (the paper's section 5.2). Fit with `time="period"`.

    Args:
        periods: Number of periods.
        p: Number of variables.
        n: Number of samples in each period: one number, or one a period. Zeros are allowed.
        density: Share of all pairs that are edges.
        change: Share of a period's edges that move to other pairs in the next.
        seed: Seed of the graphs and the samples.
    """
    rng = _generator(seed)
    graphs = _evolve(_random_graph(p, density, rng), periods, change, rng)
    return _sample(_precision(graphs, p, rng), n, ("period",), rng)


def space_time(
    *,
    regions: int = 3,
    periods: int = 10,
    p: int = 50,
    n: ArrayLike = 100,
    density: float = 0.1,
    change: float = 0.4,
    perturbation: float = 0.2,
    seed: int = 0,
) -> Simulation:
    """Regions that perturb a common time course (the paper's section 5.3).

    Fit with `space="region", time="period"`.

    Args:
        regions: Number of regions.
        periods: Number of periods.
        p: Number of variables.
        n: Number of samples in each group: one number, or an array that broadcasts to (regions, periods).
            Zeros are allowed.
        density: Share of all pairs that are edges.
        change: Share of the common graph's edges that move to other pairs in the next period.
        perturbation: Share of the common graph's edges that each group moves to other pairs.
        seed: Seed of the graphs and the samples.
    """
    _check_count("regions", regions, 1)
    _check_share("perturbation", perturbation)
    rng = _generator(seed)
    common = _evolve(_random_graph(p, density, rng), periods, change, rng)
    graphs = np.array([[_rewire(graph, perturbation, rng) for graph in common] for _ in range(regions)])
    return _sample(_precision(graphs, p, rng), n, ("region", "period"), rng)


def _random_graph(p: int, density: float, rng: np.random.Generator) -> Bool[np.ndarray, " pair"]:
    _check_count("p", p, 2)
    _check_share("density", density)
    graph = np.zeros(p * (p - 1) // 2, dtype=bool)
    graph[rng.choice(graph.size, round(density * graph.size), replace=False)] = True
    return graph


def _rewire(
    graph: Bool[np.ndarray, " pair"], share: float, rng: np.random.Generator
) -> Bool[np.ndarray, " pair"]:
    """Remove a share of the edges, and add as many at pairs that had none."""
    present, absent = np.flatnonzero(graph), np.flatnonzero(~graph)
    moved = round(share * present.size)
    if moved > absent.size:
        raise InputError(
            f"Cannot move {moved} edges when only {absent.size} pairs have none. "
            "Lower density, change or perturbation."
        )
    rewired = graph.copy()
    rewired[rng.choice(present, moved, replace=False)] = False
    rewired[rng.choice(absent, moved, replace=False)] = True
    return rewired


def _evolve(
    first: Bool[np.ndarray, " pair"], periods: int, change: float, rng: np.random.Generator
) -> Bool[np.ndarray, "period pair"]:
    _check_count("periods", periods, 1)
    _check_share("change", change)
    graphs = [first]
    for _ in range(periods - 1):
        graphs.append(_rewire(graphs[-1], change, rng))
    return np.stack(graphs)


def _precision(
    graphs: Bool[np.ndarray, "*cell pair"], p: int, rng: np.random.Generator, equal_values: bool = False
) -> Float[np.ndarray, "*cell p p"]:
    """Give values to the edges, which are listed in the order of `np.triu_indices`."""
    *cell, pair = np.nonzero(graphs)
    owners, owner = np.unique(pair if equal_values else np.arange(pair.size), return_inverse=True)
    values = rng.uniform(0.1, 0.4, owners.size) * rng.choice([-1.0, 1.0], owners.size)
    i, j = (index[pair] for index in np.triu_indices(p, 1))
    precision = np.zeros((*graphs.shape[:-1], p, p))
    precision[(*cell, i, j)] = precision[(*cell, j, i)] = values[owner]
    precision[..., np.arange(p), np.arange(p)] = np.abs(precision).sum(axis=-1) + 0.5
    return precision


def _sample(
    precision: Float[np.ndarray, "*cell p p"], n: ArrayLike, dims: Sequence[str], rng: np.random.Generator
) -> Simulation:
    """Draw the samples of every cell, and label everything."""
    *grid, p, _ = precision.shape
    sizes = _cell_sizes(n, tuple(grid))
    # With precision R'R, R⁻¹z has the right covariance, and no matrix need be inverted.
    blocks = [
        scipy.linalg.solve_triangular(scipy.linalg.cholesky(matrix), rng.standard_normal((p, size))).T
        for matrix, size in zip(precision.reshape(-1, p, p), sizes.flat, strict=True)
    ]
    names = [f"x{i + 1}" for i in range(p)]
    table = pd.DataFrame(np.concatenate(blocks), columns=names)
    coords = {}
    for axis, (dim, length) in enumerate(zip(dims, grid, strict=True)):
        coords[dim] = np.array([f"r{k}" if dim == "region" else k for k in range(1, length + 1)])
        table.insert(axis, dim, coords[dim][np.repeat(np.indices(grid)[axis], sizes.ravel())])
    truth = xr.DataArray(
        precision,
        dims=(*dims, "node", "neighbor"),
        coords={**coords, "node": names, "neighbor": names},
        name="precision",
    )
    return Simulation(table, truth)


def _cell_sizes(n: ArrayLike, grid: tuple[int, ...]) -> Int[np.ndarray, "*cell"]:
    try:
        sizes = np.broadcast_to(n, grid)
    except ValueError:
        per_cell = f", or an array of shape {grid}" if grid else ""
        raise InputError(f"n does not fit the design. Give one number{per_cell}.") from None
    if sizes.dtype.kind not in "iu" or (sizes < 0).any() or not sizes.any():
        raise InputError(f"n must be whole numbers, none negative and not all 0; got {n!r}.")
    return sizes.astype(int)


def _generator(seed: int) -> np.random.Generator:
    _check_count("seed", seed, 0)
    return np.random.default_rng(seed)


def _check_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def _check_share(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a share between 0 and 1; got {value!r}.")
