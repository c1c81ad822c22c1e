"""Penalised peers on GGLasso's solvers: the graphical lasso, its group and fused forms, and Guo's method.

All penalties are tuned against the truth, which no user could do.
"""

import contextlib
import io
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from itertools import product
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from benchmarks.harness import scores
from benchmarks.harness.jobs import ROOT, Record, Unavailable

Stack = Float[np.ndarray, "graph p p"]
Point = TypeVar("Point", bound=Hashable)

# Each list runs from no sharing to nothing but sharing, so a best value cannot lie beyond its ends.
# For `group` it is the group penalty's part of the whole; for `fused` it is λ2 √n.
SHARING = {
    "glasso": (0.0,),
    "guo": (0.0,),
    "group": (1e-4, 0.2, 0.4, 0.6, 0.8, 0.9999),
    "fused": (1e-4, 0.06, 0.125, 0.25, 0.5, 1.0, 2.0, 100.0),
}
STRENGTH_STEP = 1.3
TOLERANCE = {"tol": 1e-7, "rtol": 1e-4}


def covariances(table: pd.DataFrame, by: list[str]) -> tuple[Stack, float]:
    """Each cell's covariance matrix, in the table's order, and the mean sample size."""
    cells = [rows.drop(columns=by).to_numpy() for _, rows in table.groupby(by, sort=False)]
    return np.stack([np.cov(x.T, bias=True) for x in cells]), len(table) / len(cells)


class Solver:
    """Solves one problem at many penalties, each time starting from the last solution.

    Args:
        method: A key of `SHARING`.
        standardise: Use the correlation matrices. Otherwise all variances are divided by their mean.
    """

    def __init__(self, method: str, cov: Stack, n: float, standardise: bool = True) -> None:
        variance = np.diagonal(cov, axis1=1, axis2=2)
        scale = np.sqrt(variance[:, :, None] * variance[:, None, :]) if standardise else variance.mean()
        self.method, self.cov, self.n = method, cov / scale, n
        self.last = np.eye(cov.shape[-1]) / np.diagonal(self.cov, axis1=1, axis2=2)[:, None, :]
        self.unconverged = 0

    def penalties(self, strength: float, sharing: float) -> tuple[float, float]:
        """λ1 and λ2. `strength` is in units of 1/√n, the noise of a sample correlation."""
        unit = self.n**-0.5
        if self.method == "group":
            return strength * (1 - sharing) * unit, strength * sharing * unit * len(self.cov) ** 0.5
        return strength * unit, sharing * unit

    def __call__(self, strength: float, sharing: float = 0.0) -> Stack:
        """The estimated precision matrices, with exact zeros."""
        lambda1, lambda2 = self.penalties(strength, sharing)
        if self.method == "guo":
            return self._guo(lambda1)
        if self.method == "glasso":
            return self._separately(lambda1, np.ones(self.cov.shape[1:]))
        penalty = {"group": "GGL", "fused": "FGL"}[self.method]
        theta, self.last = self._admm(_gglasso()[1], self.cov, self.last, lambda1, lambda2, penalty)
        return theta

    def _guo(self, penalty: float) -> Stack:
        """Guo et al. 2011: the penalty λ Σ_ij (Σ_k |θ_kij|)^½, by local linear approximation."""
        theta = np.linalg.inv(self.cov + 0.1 * np.eye(self.cov.shape[-1]))
        for _ in range(10):
            previous = theta
            theta = self._separately(penalty, np.maximum(np.abs(theta).sum(axis=0), 1e-10) ** -0.5)
            if np.sum((theta != 0) != (previous != 0)) <= 0.01 * np.count_nonzero(theta):
                break
        return theta

    def _separately(self, penalty: float, weights: Float[np.ndarray, "p p"]) -> Stack:
        mask = (weights + weights.T) / 2
        solved = [
            self._admm(_gglasso()[0], cov, start, penalty, lambda1_mask=mask)
            for cov, start in zip(self.cov, self.last, strict=True)
        ]
        theta, self.last = np.stack(solved, axis=1)
        return theta

    def _admm(self, solve: Any, cov: np.ndarray, start: np.ndarray, *args: Any, **options: Any) -> Any:
        # The dual variable that belongs to a solution Ω is Ω⁻¹ - S.
        dual = np.linalg.inv(start) - cov
        dual = (dual + np.swapaxes(dual, -1, -2)) / 2
        with contextlib.redirect_stdout(io.StringIO()):
            solution, info = solve(cov, *args, start, X_0=dual, **TOLERANCE, **options)
        self.unconverged += info["status"] != "optimal"
        return solution["Theta"], solution["Omega"]


def climb(score: Callable[[Point], float], start: Point, near: Callable[[Point], Iterable[Point]]) -> Point:
    """Move to a better neighbour until there is none. `score` should cache its values."""
    for point in near(start):
        if score(point) > score(start):
            return climb(score, point, near)
    return start


def tuned(
    method: str, cov: Stack, n: float, score: Callable[[Stack], float], *, survey: bool = False
) -> Record:
    """The best `score` of |θ| over strength, sharing, and whether the variables are standardised.

    The grid of strengths has no end, and the search stops only where every neighbouring setting is no
    better. With `survey`, for a score that may have several peaks, it starts from the best of a wide grid.
    """
    solvers = {standardise: Solver(method, cov, n, standardise) for standardise in (True, False)}
    sharing = SHARING[method]

    @cache
    def value(point: tuple[int, int, bool]) -> float:
        return score(np.abs(solvers[point[2]](STRENGTH_STEP ** point[0], sharing[point[1]])))

    def near(point: tuple[int, int, bool]) -> list[tuple[int, int, bool]]:
        i, j, standardise = point
        moves = [(a, b) for a, b in product((0, -1, 1), repeat=2) if 0 <= j + b < len(sharing)]
        rescaled = [(i + a, j, not standardise) for a in (0, -1, 1)]
        return [(i + a, j + b, standardise) for a, b in moves] + rescaled

    start = (-1, len(sharing) // 2, True)
    if survey:
        start = max(product(range(10, -9, -2), range(len(sharing)), solvers), key=value)
    i, j, standardise = best = climb(value, start, near)
    return {
        "ap": value(best),
        "penalties": solvers[standardise].penalties(STRENGTH_STEP**i, sharing[j]),
        "standardised": standardise,
        "settings_tried": value.cache_info().currsize,
        "unconverged": sum(solver.unconverged for solver in solvers.values()),
    }


def best_curve(
    method: str, cov: Stack, n: float, truth: Bool[np.ndarray, "graph p p"], false: Float[np.ndarray, " cut"]
) -> Record:
    """True positives at `false` false ones as the sparsity varies, at the sharing whose curve is highest."""
    solver, sharing = Solver(method, cov, n), SHARING[method]

    @cache
    def curve(j: int) -> Float[np.ndarray, " cut"]:
        return _path(lambda strength: solver(strength, sharing[j]), scores.pairs(truth), false)

    def near(j: int) -> list[int]:
        return [k for k in (j - 1, j + 1) if 0 <= k < len(sharing)]

    best = climb(lambda j: curve(j).mean(), len(sharing) // 2, near)
    return {"true": curve(best), "sharing": sharing[best], "unconverged": solver.unconverged}


def _path(
    solve: Callable[[float], Stack], truth: Bool[np.ndarray, " pair"], false: Float[np.ndarray, " cut"]
) -> Float[np.ndarray, " cut"]:
    """Choose strengths until the solutions cover the range of false positives with no wide gap."""
    counts: dict[float, tuple[int, int]] = {}
    strength = 1.5
    for _ in range(30):
        found = scores.pairs(solve(strength)) != 0
        counts[strength] = int(np.sum(found & ~truth)), int(np.sum(found & truth))
        strengths = sorted(counts, reverse=True)
        # On the square-root scale the points crowd near zero, where the curve bends most.
        reach = np.sqrt(np.minimum([counts[s][0] / false[-1] for s in strengths], 1))
        if reach[-1] < 1:
            strength = strengths[-1] / STRENGTH_STEP
        elif reach[0] > 0.15:
            strength = strengths[0] * STRENGTH_STEP
        elif np.diff(reach).max() > 0.3:
            widest = np.diff(reach).argmax()
            strength = np.sqrt(strengths[widest] * strengths[widest + 1])
        else:
            break
    return np.interp(false, *np.transpose(sorted([(0, 0), *counts.values()])))


@cache
def _gglasso() -> tuple[Any, Any]:
    """The solvers for one graph and for several."""
    try:
        import numba
        from gglasso.solver import admm_solver, ggl_helper, single_admm_solver
    except ImportError:
        raise Unavailable("GGLasso is not installed (pip install gglasso).") from None
    # Its kernels take longer to compile than many a job takes to run.
    numba.config.CACHE_DIR = str(ROOT / "benchmarks/cache/numba")
    for kernel in (ggl_helper.prox_p, ggl_helper.prox_mat_1norm, ggl_helper.phiplus):
        kernel.enable_caching()
    return single_admm_solver.ADMM_SGL, admm_solver.ADMM_MGL
