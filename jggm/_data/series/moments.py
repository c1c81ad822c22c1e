"""The products of consecutive rows, and what removing each series' level and trend does to them.

With M the projection that removes those, and Γ(h) the covariance of rows h steps apart, a sum of products
Σ P_ab y_a y_b′ has the expectation Σ_uv (MPM)_uv Γ(t_u − t_v). So its bias is Σ_h c(h) Γ(h), with weights c
that depend only on when the rows were recorded. In a short series that bias is large (Nickell 1981).
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.pooling import members, ratio
from jggm._data.rows.levels import Levels
from jggm._data.rows.links import Series

# Rows further apart than this are taken to be unrelated.
REACH = 30
# The two products, by how far back their rows lie: of the past with itself, and of the present with the past
PRODUCTS = ((1, 1), (0, 1))


class Moments(NamedTuple):
    """Sums over the rows that have a past.

    Attributes:
        products, counts: Of the values that were observed, and the weight of those.
        bias: c(h), from −`REACH` to `REACH`.
        rows: The weight of all rows.
        further: The products of what the further lags predict with the past. Of one column without any.
    """

    products: Float[np.ndarray, "*part 2 node node"]
    counts: Float[np.ndarray, "*part 2 _ _"]
    bias: Float[np.ndarray, "*part 2 lag"]
    rows: Float[np.ndarray, "*part"]
    further: Float[np.ndarray, "*part _ node"]

    @property
    def means(self) -> tuple[Float[np.ndarray, "*part 2 node node"], Float[np.ndarray, "*part 2 lag"]]:
        return ratio(self.products, self.counts), ratio(self.bias, self.rows[..., None, None])


def moments(
    y: Float[np.ndarray, "row node"],
    series: Series,
    levels: Levels,
    weight: Float[np.ndarray, " row"],
    part: Int[np.ndarray, " row"],
    parts: int,
    predicted: Float[np.ndarray, "row _"],
) -> Moments:
    """For each part of the rows. NaN is missing in `y`, which is free of the `levels`."""
    there = ~np.isnan(y).all(axis=1)
    later = np.flatnonzero(series.follows & there & np.roll(there, 1))
    x, seen = np.nan_to_num(y), np.ones((len(y), 1)) if not np.isnan(y).any() else 1.0 - np.isnan(y)
    products, counts = (np.zeros((parts, 2, z.shape[1], z.shape[1])) for z in (x, seen))
    further = np.zeros((parts, predicted.shape[1], y.shape[1]))
    order = later[np.argsort(part[later], kind="stable")]
    for k, rows in enumerate(np.split(order, np.searchsorted(part[order], np.arange(1, parts)))):
        for sums, z in ((products, x), (counts, seen)):
            sums[k] = [z[rows - a].T * weight[rows] @ z[rows - b] for a, b in PRODUCTS]
        further[k] = predicted[rows].T * weight[rows] @ x[rows - 1]

    # MPM − P = −Q Q′P − PQ Q′ + Q (Q′PQ) Q′, which is a product of two thin matrices.
    basis, add = np.column_stack(levels.basis(there)), members(levels.label)
    thin = []
    for a, b in PRODUCTS:
        forth, back = np.zeros((2, *basis.shape))
        forth[later - a], back[later - b] = (weight[later, None] * basis[later - k] for k in (b, a))
        inner = (add @ (basis[:, :, None] * forth[:, None]).reshape(len(y), -1))[levels.label]
        both = np.einsum("ri,rij->rj", basis, inner.reshape(len(y), -1, basis.shape[1]))
        thin.append((np.hstack([basis, both - forth]), np.hstack([-back, basis])))
    first, second = (np.stack(x, axis=1) for x in zip(*thin, strict=True))
    bias = lagged_sums(first, second, series, part, parts)
    return Moments(products, counts, bias, np.bincount(part[later], weight[later], parts), further)


def lagged_sums(
    first: Float[np.ndarray, "row kind term"],
    second: Float[np.ndarray, "row kind term"],
    series: Series,
    part: Int[np.ndarray, " row"],
    parts: int,
) -> Float[np.ndarray, "part kind lag"]:
    """Σ first_u · second_v over the rows of one series with t_u − t_v = h, for h from −`REACH` to `REACH`."""
    step = np.cumsum(np.minimum(series.steps, REACH + 1)).astype(int)
    sums = np.zeros((parts * (2 * REACH + 1), first.shape[1]))
    for back in range(min(REACH, len(step) - 1) + 1):
        u = back + np.flatnonzero(step[back:] - step[: len(step) - back] <= REACH)
        for late, early in ((u, u - back), (u - back, u))[: 1 + (back > 0)]:
            place = part[late] * (2 * REACH + 1) + REACH + step[late] - step[early]
            for kind, terms in enumerate(np.einsum("rkt,rkt->kr", first[late], second[early])):
                sums[:, kind] += np.bincount(place, terms, len(sums))
    return sums.reshape(parts, -1, first.shape[1]).swapaxes(1, 2)


class Process(NamedTuple):
    """Γ(0) is the covariance, and Γ(1) = A Γ(0), where A holds the `effects` of the last row alone."""

    effects: Float[np.ndarray, "*part target source"]
    covariance: Float[np.ndarray, "*part node node"]

    def weighed(
        self, c: Float[np.ndarray, "*part kind lag"], second: Float[np.ndarray, "target source"] | None
    ) -> Float[np.ndarray, "*part kind node node"]:
        """Σ_h c(h) Γ(h), by the Yule-Walker equations of a process with this `second` lag, or with none."""
        before, gamma, first = self.covariance, self.effects @ self.covariance, self.effects
        if second is not None:
            first = first - second @ np.linalg.solve(self.covariance, gamma).mT
        total = c[..., REACH, None, None] * before[..., None, :, :]
        for h in range(1, REACH + 1):
            if max(np.abs(gamma).max(), np.abs(before).max()) * np.abs(c[..., REACH + h :]).max() < 1e-7:
                break
            for place, term in ((REACH + h, gamma), (REACH - h, gamma.mT)):
                total += c[..., place, None, None] * term[..., None, :, :]
            before, gamma = gamma, first @ gamma if second is None else first @ gamma + second @ before
        return total

    @property
    def noise(self) -> Float[np.ndarray, "*part node node"]:
        return self.covariance - self.effects @ self.covariance @ self.effects.mT


_STEPS, _SETTLED, _RUNAWAY = 300, 2e-5, 1e3


def solve(
    sums: Moments,
    second: Float[np.ndarray, "node node"] | None,
    start: Process | None = None,
    pull: Float[np.ndarray, "*part"] | None = None,
    effects: Float[np.ndarray, "*part node node"] | None = None,
) -> tuple[Process, Bool[np.ndarray, "*part"]]:
    """The process under which these moments are expected, and whether the iteration settled on one.

    Args:
        pull: The share by which the moments are drawn toward those of `start`.
        effects: If these are given, only the covariance is sought.
    """
    grid, nodes = sums.rows.shape, sums.products.shape[-1]
    found, bias = (x.reshape(-1, *x.shape[len(grid) :]) for x in sums.means)
    eye, every = np.eye(nodes), np.arange(len(found))
    # A variable without data stays apart from the rest.
    absent = eye * (found[:, 0] * eye < 1e-9)
    share, usual = np.broadcast_to(0.0 if pull is None else pull, grid).reshape(-1, 1, 1, 1), np.zeros(())
    if start is not None:
        usual = np.stack([start.covariance, start.effects @ start.covariance], axis=-3)

    def of(part: np.ndarray, removed: np.ndarray | float) -> Process:
        gamma = (1 - share[part]) * (found[part] - removed) + share[part] * usual
        covariance = (gamma[:, 0] + gamma[:, 0].mT) / 2 + absent[part] + 1e-9 * eye
        if effects is not None:
            return Process(effects.reshape(-1, nodes, nodes)[part], covariance)
        return Process(np.linalg.solve(covariance, gamma[:, 1].mT).mT.clip(-2, 2), covariance)

    first = of(every, 0.0 if start is None else start.weighed(bias, second))
    process, change, part = Process._make(map(np.copy, first)), np.full(len(found), np.inf), every
    for _ in range(_STEPS):
        before = Process._make(x[part] for x in process)
        removed = before.weighed(bias[part], second)
        # A part that runs away is left, before it overflows or becomes singular.
        held = np.abs(removed).max(axis=(1, 2, 3)) < _RUNAWAY
        change[part], part = np.inf, part[held]
        process.effects[part], process.covariance[part] = after = of(part, removed[held])
        sought = int(effects is not None)
        change[part] = np.abs(after[sought] - before[sought][held]).max(axis=(1, 2))
        if not len(part := part[change[part] >= _SETTLED]):
            break
    settled = change < 100 * _SETTLED
    kept = (np.where(settled[:, None, None], *both) for both in zip(process, first, strict=True))
    return Process._make(x.reshape(*grid, nodes, nodes) for x in kept), settled.reshape(grid)
