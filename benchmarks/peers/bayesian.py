"""Bayesian peers for one graph. Each yields its edge scores as its run grows, the first half discarded."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import linalg

from benchmarks.harness import process
from benchmarks.harness.jobs import Unavailable


class Progress(NamedTuple):
    seconds: float
    iterations: int
    score: Float[np.ndarray, "p p"]


class BayesianLasso:
    """The block Gibbs sampler of Wang (2012), Bayesian graphical lasso models and efficient posterior
    computation.

    Off-diagonal entries of the precision matrix are Laplace with rate λ, and diagonal ones exponential with
    rate λ/2. Unless `penalty` fixes it, λ has the prior Gamma(1, 0.01). `x` is taken to have mean zero.
    """

    def __init__(self, x: Float[np.ndarray, "n p"], *, penalty: float | None = None, seed: int = 0) -> None:
        self.n = len(x)
        self.gram, self.penalty = x.T @ x, penalty
        self.precision = np.diag(self.n / np.diag(self.gram))
        self.rng = np.random.default_rng(seed)

    def sweep(self) -> None:
        """Draw λ, the latent scales, and then every column."""
        omega, rng, p = self.precision, self.rng, len(self.precision)
        rate = self.penalty or rng.gamma(1 + p * (p + 1) / 2) / (0.01 + np.abs(omega).sum() / 2)
        prior = np.triu(rng.wald(rate / np.maximum(np.abs(omega), 1e-6), rate**2), 1)
        prior += prior.T
        # The covariance is carried through the sweep in place, by two rank-one updates a column.
        sigma = np.asfortranarray(linalg.inv(omega))
        work = np.empty_like(sigma)
        diagonal = work.ravel(order="F")[:: p + 1]
        for i in range(p):
            column = sigma[:, i].copy()
            sigma = linalg.blas.dger(-1 / column[i], column, column, a=sigma, overwrite_a=1)
            sigma[i, :] = sigma[:, i] = 0  # What is left is the inverse of Ω without node i.
            np.multiply(sigma, self.gram[i, i] + rate, out=work)
            diagonal += prior[i]
            work[i, i] = 1
            factor, failed = linalg.lapack.dpotrf(work, lower=1, clean=0, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError(f"The conditional of column {i} is singular.")
            half = linalg.blas.dtrsv(factor, -self.gram[i], lower=1)
            beta = linalg.blas.dtrsv(factor, half + rng.standard_normal(p), lower=1, trans=1)
            beta[i] = 0
            gamma = rng.gamma(self.n / 2 + 1) * 2 / (self.gram[i, i] + rate)
            column = linalg.blas.dgemv(1.0, sigma, beta)
            omega[i, :] = omega[:, i] = beta
            omega[i, i] = gamma + beta @ column
            column[i] = -1
            sigma = linalg.blas.dger(1 / gamma, column, column, a=sigma, overwrite_a=1)


def bayesian_lasso(x: Float[np.ndarray, "n p"], seconds: float) -> Iterator[Progress]:
    """Scores an edge by the size of its posterior mean partial correlation."""
    sampler, start = BayesianLasso(x), time.perf_counter()
    done, stretch = 0, 1
    while stretch >= done / 2:
        total = np.zeros_like(sampler.precision)
        for _ in range(stretch):
            sampler.sweep()
            scale = np.diag(sampler.precision) ** -0.5
            total += sampler.precision * np.outer(scale, scale)
        done += stretch
        elapsed = time.perf_counter() - start
        yield Progress(elapsed, done, np.abs(total) / stretch)
        stretch = min(done, int(done * (seconds - elapsed) / elapsed))


def bdgraph(
    function: str, x: Float[np.ndarray, "n p"], edge_prior: float, seconds: float
) -> tuple[list[Progress], str]:
    """Run `bdgraph` or `bdgraph.mpl` on all cores. Also returns the versions of BDgraph and of its BLAS."""
    rscript, missing = shutil.which("Rscript"), Unavailable("BDgraph is not installed (r-cran-bdgraph).")
    if rscript is None:
        raise missing
    p = x.shape[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "x.csv", x, delimiter=",")
        script = Path(__file__).with_name("bdgraph.R")
        command = [rscript, *map(str, (script, folder, function, edge_prior, seconds, len(process.cores())))]
        # One iteration can outlast the cap. The stretches finished by then are on disk.
        with suppress(subprocess.TimeoutExpired):
            result = subprocess.run(command, timeout=1.1 * seconds + 5, capture_output=True, text=True)
            if result.returncode == 3:
                raise missing
            if result.returncode:
                raise RuntimeError(f"{function} failed:\n{result.stderr}")
        stretches = [np.fromfile(path) for path in sorted(folder.glob("*.bin"))]
        version = ", ".join((folder / "version").read_text().split())
    return [Progress(row[0], int(row[1]), row[2:].reshape(p, p)) for row in stretches], version
