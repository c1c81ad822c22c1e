"""The paper's own Gibbs sampler for one graph, in NumPy and LAPACK: the yardstick for jggm's speed."""

from functools import partial

import numpy as np
from jaxtyping import Float
from scipy.linalg import blas, lapack, solve_triangular
from scipy.special import expit, logit

Row = Float[np.ndarray, " p"]


class PaperSampler:
    """One chain. A sweep draws each row of β by a Cholesky factorisation, then σ², then γ given β.

    Args:
        x: Samples in rows.
        slab, spike_ratio, q: The paper's l, δ and q. Its ν is 0, so there must be more rows than columns.
        center: Subtract the column means, at the cost of one degree of freedom, as `jggm.fit` does.
    """

    def __init__(
        self,
        x: Float[np.ndarray, "n p"],
        *,
        slab: float = 0.1,
        spike_ratio: float = 0.1,
        q: float = 0.05,
        center: bool = True,
        seed: int = 0,
    ) -> None:
        x = np.asarray(x, dtype=float)
        n, p = x.shape
        self.x = x - x.mean(axis=0) if center else x
        self.dof = n - center
        self.gram = np.asfortranarray(self.x.T @ self.x)
        self.slab_precision = 1 / (slab * x.std(axis=0, ddof=1)[:, None]) ** 2
        self.spike_precision = self.slab_precision / spike_ratio**2
        self.log_odds_at_zero = logit(q) + 2 * np.log(spike_ratio)
        self.rng = np.random.default_rng(seed)
        self.upper = np.triu_indices(p, 1)
        self.beta = np.zeros((p, p))
        self.variance = np.diag(self.gram) / self.dof
        self.gamma = np.zeros((p, p), dtype=bool)
        self.conditional = np.zeros(len(self.upper[0]))
        self._work = np.empty_like(self.gram)
        self._diagonal = self._work.ravel(order="F")[:: p + 1]

    def _draw_row(self, i: int, prior: Row, noise: Row) -> Row:
        # Cutting node i loose gives the same factor as deleting it, without a gathering copy.
        work = self._work
        np.copyto(work, self.gram)
        work[i, :] = work[:, i] = 0
        self._diagonal += prior
        factor, failed = lapack.dpotrf(work, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError(f"The regression of node {i} is singular.")
        half = blas.dtrsv(factor, self.gram[:, i], lower=1)
        return blas.dtrsv(factor, half + noise, lower=1, trans=1, overwrite_x=1)

    def sweep(self) -> None:
        """Update every parameter once."""
        p = len(self.beta)
        prior = np.where(self.gamma, self.slab_precision, self.spike_precision) * self.variance[:, None]
        noise = self.rng.standard_normal((p, p)) * np.sqrt(self.variance)[:, None]
        for i in range(p):
            self.beta[i] = self._draw_row(i, prior[i], noise[i])
        np.fill_diagonal(self.beta, 0)

        residual = self.x - self.x @ self.beta.T
        self.variance = np.einsum("ni,ni->i", residual, residual) / self.rng.chisquare(self.dof, p)

        evidence = 0.5 * self.beta**2 * (self.spike_precision - self.slab_precision)
        self.conditional = expit(self.log_odds_at_zero + (evidence + evidence.T)[self.upper])
        drawn = self.rng.random(self.conditional.size) < self.conditional
        self.gamma[self.upper] = self.gamma.T[self.upper] = drawn

    def run(self, *, warmup: int, draws: int) -> tuple[Float[np.ndarray, "p p"], Float[np.ndarray, "p p"]]:
        """Edge probabilities twice: as the paper's 0/1 averages, and as averages of P(γ = 1 | β)."""
        for _ in range(warmup):
            self.sweep()
        counts, smoothed = np.zeros_like(self.beta), np.zeros_like(self.beta)
        for _ in range(draws):
            self.sweep()
            counts += self.gamma
            smoothed[self.upper] += self.conditional
        return counts / draws, (smoothed + smoothed.T) / draws


class PlainPaperSampler(PaperSampler):
    """The same draws, from the paper's formulas as they stand, with NumPy's and SciPy's own functions."""

    def _draw_row(self, i: int, prior: Row, noise: Row) -> Row:
        row, others = np.zeros_like(prior), np.arange(len(prior)) != i
        factor = np.linalg.cholesky(self.gram[others][:, others] + np.diag(prior[others]))
        solve = partial(solve_triangular, factor, lower=True, check_finite=False)
        row[others] = solve(solve(self.gram[others, i]) + noise[others], trans="T")
        return row
