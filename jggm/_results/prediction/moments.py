"""From the rows that a fit remembers to each cell's regression on its design, and what that leaves."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jggm._data.dataset import Memory
from jggm._data.pooling import ratio
from jggm._results.prediction.conditional import fill

# The smallest singular value that counts, of a design whose columns have length 1
RANK = 1e-9


class Moments(NamedTuple):
    """The residuals' cross-products and degrees of freedom. Only the first `held` folds may be held out.

    `seen` is the share of a variable's values that were observed. The rest say nothing of its variance.
    """

    gram: Float[np.ndarray, "fold cell node node"]
    df: Float[np.ndarray, "fold cell"]
    seen: Float[np.ndarray, "cell node"]
    held: int


@dataclass(frozen=True)
class Regression:
    """Each cell's least squares. What a cell's design cannot tell, it takes from all the cells together."""

    memory: Memory

    @cached_property
    def slices(self) -> list[slice]:
        ends = np.searchsorted(self.memory.cell, np.arange(len(self.memory.origin) + 1))
        return [slice(start, stop) for start, stop in pairwise(ends)]

    @cached_property
    def sizes(self) -> Float[np.ndarray, " cell"]:
        return np.bincount(self.memory.cell, self.memory.size, len(self.slices))

    @cached_property
    def seen(self) -> Float[np.ndarray, "cell node"]:
        values, mass = self.memory.values, self.memory.mass
        return np.array(
            [ratio(mass[rows] @ ~np.isnan(values[rows]), mass[rows].sum()) for rows in self.slices]
        )

    @property
    def measured(self) -> Bool[np.ndarray, "cell node"]:
        return self.seen > 0

    @cached_property
    def _solvers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [_solver(self.memory.design[rows]) for rows in self.slices]

    def pooled(self, values: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "column node"]:
        basis, back = _solver(self.memory.design)
        return back @ (basis.T @ values)

    def effects(self, values: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "cell column node"]:
        """`values` are those of the memory, with the gaps filled."""
        pooled = self.pooled(values)
        left = values - self.memory.design @ pooled
        own = [
            back @ (basis.T @ left[rows])
            for rows, (basis, back) in zip(self.slices, self._solvers, strict=True)
        ]
        return pooled + np.array(own) * self.measured[:, None]

    def moments(
        self, values: Float[np.ndarray, "row node"], covariance: Float[np.ndarray, "cell node node"] | None
    ) -> tuple[Moments, Float[np.ndarray, "row node"]]:
        """One step of EM: the moments, and the values, with the gaps filled anew under `covariance`."""
        memory, (cells, nodes) = self.memory, self.memory.origin.shape
        held = int(memory.fold.max(initial=0)) + 1
        folds = held + int((memory.fold < 0).any())
        gram, df = np.zeros((folds, cells, nodes, nodes)), np.zeros((folds, cells))
        values, effects = values.copy(), self.effects(values)
        for c, (rows, (basis, _)) in enumerate(zip(self.slices, self._solvers, strict=True)):
            fold, size, rank = memory.fold[rows] % folds, memory.size[rows], basis.shape[1]
            total = np.bincount(fold, size, folds)
            df[:, c] = total - np.bincount(fold[:rank], minlength=folds)
            if covariance is not None and np.isnan(memory.values[rows]).any():
                fitted, precision = memory.design[rows] @ effects[c], np.linalg.inv(covariance[c])
                residual, mass = memory.values[rows] - fitted, memory.mass[rows]
                for k in np.flatnonzero(total):
                    residual[fold == k], doubt = fill(residual[fold == k], precision, mass[fold == k])
                    gram[k, c] = doubt * df[k, c] / total[k]
                values[rows] = fitted + residual
            contrasts = _contrasts(values[rows], basis)
            for k in np.flatnonzero(df[:, c]):
                part = contrasts[fold[rank:] == k]
                gram[k, c] += part.T @ part
        if memory.response is not None:
            # Log ratios do not vary in one direction. It gets their mean variance, and no answer rests on it.
            along = memory.response / np.linalg.norm(memory.response)
            variance = ratio(np.einsum("kcii->c", gram), nodes * df.sum(axis=0))
            gram += (df * variance)[..., None, None] * np.outer(along, along)
        return Moments(gram, df, self.seen, held), values

    def observed_variance(self) -> Float[np.ndarray, "cell node"]:
        """Of the values that are there: where EM starts. 1 for a variable that varies nowhere."""
        squares = np.array([np.nansum(self.memory.values[rows] ** 2, axis=0) for rows in self.slices])
        counts = self.seen * self.sizes[:, None]
        pooled = ratio(squares.sum(axis=0), counts.sum(axis=0))
        return np.where(squares > 0, ratio(squares, counts), np.where(pooled > 0, pooled, 1.0))


def _solver(
    design: Float[np.ndarray, "row column"],
) -> tuple[Float[np.ndarray, "row rank"], Float[np.ndarray, "column rank"]]:
    """An orthonormal basis of the design, and the way from it to the shortest coefficients."""
    scale = ratio(np.ones(design.shape[1]), np.linalg.norm(design, axis=0))
    u, s, vt = np.linalg.svd(design * scale, full_matrices=False)
    kept = s > RANK
    return u[:, kept], scale[:, None] * vt[kept].T / s[kept]


def _contrasts(
    values: Float[np.ndarray, "row node"], basis: Float[np.ndarray, "row rank"]
) -> Float[np.ndarray, "free node"]:
    """Theil's residuals: uncorrelated, and each as near as can be to one of the rows after the first `rank`.

    Ordinary residuals sum to zero, so in a small cell those that are kept would give a held-out one away.
    """
    rank = basis.shape[1]
    residual = values - basis @ (basis.T @ values)
    u, s, vt = np.linalg.svd(basis[:rank])
    return residual[rank:] - basis[rank:] @ (vt.T / (1 + s)) @ (u.T @ residual[:rank])
