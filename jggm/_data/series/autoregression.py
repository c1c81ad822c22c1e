"""Regress each variable on the past: y_t = Σ_l A_l y_(t−l) + e_t, with a few terms in each A_l.

Each variable has its own last value, its own values at whichever further lags the variables show together,
and those recent values of others that forward selection finds.

Removing each series' level biases least squares, since E[z′Me] = −Σ_h c(h) Ψ_(h−l) Σ for a regressor z at lag
l. Here M = I − H removes the levels, c(h) sums the entries of H that lie h steps apart, Ψ is the impulse
response and Σ the covariance of e. Solving the normal equations with that term is the bias-corrected method
of moments (Breitung, Kripfganz and Hayakawa 2022).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from jggm._data.pooling import OWN_FIT, common_prior, members, ratio
from jggm._data.regression import compress, edge_cost, evenly, forward
from jggm._data.rows.evidence import Evidence
from jggm._data.rows.levels import Levels
from jggm._data.rows.links import Series
from jggm._data.rows.stack import Stack
from jggm._data.series.moments import REACH, lagged_sums
from jggm._data.series.past import Past, recorded

# The longest lag of a variable on itself, which covers the weeks of a year, and of one variable on another
_LONGEST, NEAR_LAGS = 56, 3
# A lag is tried if it is known for this share of the rows with a past, and at most this share of a series
# long.
LEAST_KNOWN = 0.25
# The most further lags of its own that a variable has, and the most terms that one selection adds
_MOST_TERMS = 20
# A further lag counts if the root mean square of its coefficients is above four errors, and above this. A
# near lag passes for lagged effects, while a far one leaves only some autocorrelation, which is measured.
_NEGLIGIBLE_NEAR, _NEGLIGIBLE_FAR = 0.05, 0.1
# The variables' coefficients on their own past are taken to differ by at least this.
_LEAST_SPREAD = 0.02
_BLOCK_ENTRIES, _ITERATIONS, _SETTLED, _RIDGE = 2**23, 50, 5e-4, 1e-4


class Autoregression(NamedTuple):
    """Variables are in units of their deviation in each cell.

    Attributes:
        terms: Each variable's regressors, numbered `place of the lag × nodes + source`. -1 pads.
        pooled: Their coefficients, from all cells together.
        cells: Each cell's, which are shrunk toward those.
        gram: The regressors' cross-products, over the variance of the variable's innovations.
        root: Rows whose cross-product is the covariance of the innovations.
    """

    lags: Sequence[int]
    terms: Int[np.ndarray, "node term"]
    pooled: Float[np.ndarray, "node term"]
    cells: Float[np.ndarray, "cell node term"]
    gram: Float[np.ndarray, "node term term"]
    root: Float[np.ndarray, "_ node"]

    @property
    def order(self) -> int:
        """The longest lag that is used."""
        return self.lags[self.terms.max() // len(self.terms)]

    @property
    def matrices(self) -> dict[int, Float[sparse.csr_array, "source target"]]:
        """The pooled coefficients at each lag."""
        return _matrices(self.lags, self.terms, self.pooled)


def fit_autoregression(
    stack: Stack,
    y: Float[np.ndarray, "row node"],
    series: Series,
    levels: Levels,
    weight: Float[np.ndarray, " row"],
    evidence: Evidence,
) -> Autoregression | None:
    """None if too few rows have a past. `y` is in the `units` of the stack, and NaN is missing."""
    nodes, rows = y.shape[1], _Rows.of(stack, series, levels, weight)
    if series.follows @ (1 - levels.leverage(series.follows)) < max(LEAST_KNOWN * stack.df.sum(), 3):
        return None
    length = np.median(np.bincount(np.cumsum(series.first))[np.cumsum(series.first)])
    further = range(2, min(_LONGEST, int(LEAST_KNOWN * length)) + 1)
    tried = [1, *(lag for lag in further if recorded(series, lag)[series.follows].mean() >= LEAST_KNOWN)]
    own = _own_lags(y, tried, rows)
    lags = sorted({*own, *(lag for lag in tried if lag <= NEAR_LAGS)})
    design = _Design(y, lags, rows)
    terms = _own_terms(lags, own, nodes)
    large = np.flatnonzero(stack.df >= OWN_FIT) if np.count_nonzero(stack.sizes) > 1 else ()
    # An effect may exist in one cell alone, or cancel between two.
    for cells, times in (
        ([slice(None)], [evidence.mean(stack.df)]),
        ([stack.slices[c] for c in large], evidence.alone[list(large)]),
    ):
        if cells:
            left = design.least_squares_residual(terms)
            chosen = [design.select(left, *each, len(cells)) for each in zip(cells, times, strict=True)]
            terms = _joined(terms, np.hstack(chosen))
    return design.solve(terms)


def _own_lags(y: Float[np.ndarray, "row node"], tried: Sequence[int], rows: "_Rows") -> list[int]:
    """The lags that stand out when some of the variables are each regressed on all of their own."""
    if len(tried) == 1:
        return [1]
    y = y[:, evenly(y.shape[1], max(_BLOCK_ENTRIES // (4 * len(y) * len(tried)), 4))]
    found = _Design(y, tried, rows).solve(_own_terms(tried, tried, y.shape[1]))
    precision = _precisions(found.gram).T
    size = (precision * found.pooled.T**2).sum(axis=1)
    negligible = np.where(np.less_equal(tried, NEAR_LAGS), _NEGLIGIBLE_NEAR, _NEGLIGIBLE_FAR)
    clear = np.flatnonzero(size > np.maximum(negligible**2 * precision.sum(axis=1), 4**2))
    return sorted({1, *(tried[k] for k in clear[np.argsort(-size[clear])][:_MOST_TERMS])})


def _own_terms(lags: Sequence[int], own: Sequence[int], nodes: int) -> Int[np.ndarray, "node term"]:
    return np.searchsorted(lags, own) * nodes + np.arange(nodes)[:, None]


def _joined(terms: Int[np.ndarray, "node term"], chosen: Int[np.ndarray, "node new"]) -> np.ndarray:
    """With the chosen terms, and each variable's own past as far back as those lie. None is there twice."""
    nodes, place = len(terms), np.arange(NEAR_LAGS)
    depth = chosen.max(axis=1, keepdims=True) // nodes
    own = np.where(place <= depth, place * nodes + np.arange(nodes)[:, None], -1)
    joined = np.sort(np.hstack([terms, own, chosen]), axis=1)
    joined = np.sort(np.where(np.diff(joined, prepend=-1) > 0, joined, -1), axis=1)
    return joined[:, (joined >= 0).any(axis=0)]


def _matrices(lags: Sequence[int], terms: np.ndarray, values: np.ndarray) -> dict[int, sparse.csr_array]:
    nodes, real = len(terms), terms >= 0
    whole = sparse.csr_array((values[real], (terms[real], np.nonzero(real)[0])), (len(lags) * nodes, nodes))
    return {lag: whole[k * nodes : (k + 1) * nodes] for k, lag in enumerate(lags)}


def inverse_of(gram: Float[np.ndarray, "*unit term term"]) -> Float[np.ndarray, "*unit term term"]:
    return np.linalg.pinv(gram, 1e-9, hermitian=True)


def _precisions(gram: Float[np.ndarray, "node term term"]) -> Float[np.ndarray, "node term"]:
    return ratio(np.ones(1), np.einsum("itt->it", inverse_of(gram)))


def _borrowed(
    terms: Int[np.ndarray, "node term"], values: Float[np.ndarray, "node term"], gram: np.ndarray
) -> Float[np.ndarray, "node term"]:
    """Empirical Bayes: at each lag, the variables' coefficients on themselves have a common normal prior."""
    place, source = np.divmod(terms, len(terms))
    own, precision = (terms >= 0) & (source == np.arange(len(terms))[:, None]), _precisions(gram)
    mean, weight = np.zeros((2, *terms.shape))
    for lag in (own & (place == k) for k in np.unique(place[own])):
        mean[lag], spread = common_prior(values[lag], precision[lag])
        weight[lag] = (lag.sum() > 2) / max(spread, _LEAST_SPREAD**2)
    inverse = inverse_of(gram + weight[..., None] * np.eye(terms.shape[1]))
    return values + np.einsum("ist,it->is", inverse, weight * (mean - values))


class _Rows(NamedTuple):
    """The rows that have a past.

    Attributes:
        root: The square root of each row's weight, and 0 for the others.
        bias: c(h) of each cell, for one degree of freedom and h from 0 to `REACH`.
    """

    stack: Stack
    series: Series
    levels: Levels
    root: Float[np.ndarray, " row"]
    bias: Float[np.ndarray, "cell step"]

    @classmethod
    def of(cls, stack: Stack, series: Series, levels: Levels, weight: Float[np.ndarray, " row"]) -> "_Rows":
        root = np.sqrt(weight) * series.follows
        basis = root[:, None, None] * np.column_stack(levels.basis(root))[:, None]
        sums = lagged_sums(basis, basis, series, stack.cell, len(stack.sizes))[:, 0, REACH:]
        return cls(stack, series, levels, root, ratio(sums, (stack.by_cell(root**2) - sums[:, 0])[:, None]))


class _Design:
    """Each variable's values and its regressors, for weighted least squares within series."""

    def __init__(self, y: Float[np.ndarray, "row node"], lags: Sequence[int], rows: _Rows) -> None:
        past, self._lags, self._rows, self._y = Past(y, rows.series), lags, rows, np.nan_to_num(y)
        last = past.at(1)
        # The last column is 0, for the padding among the terms.
        self._x = np.hstack([last.value, *(past.at(lag).value for lag in lags[1:]), np.zeros((len(y), 1))])
        self._root = rows.root[:, None] * ~np.isnan(y) * (last.unknown == 0)
        self._basis, self._add = rows.levels.basis(self._root), members(rows.levels.label)
        self._df = rows.stack.by_cell(self._root**2 * (1 - np.square(self._basis).sum(axis=0)))

    def _within(self, x: Float[np.ndarray, "row some term"], some: slice) -> np.ndarray:
        """Weighted, and free of each series' level among the rows that the variable's regression uses."""
        x = x * self._root[:, some, None]
        for vector in self._basis:
            sums = self._add @ (vector[:, some, None] * x).reshape(len(x), -1)
            x -= vector[:, some, None] * sums[self._rows.levels.label].reshape(x.shape)
        return x

    def _products(self, terms: Int[np.ndarray, "node term"]) -> tuple[np.ndarray, np.ndarray]:
        """In each cell, those of each variable's regressors with each other, and with the variable."""
        step, found = max(_BLOCK_ENTRIES // (len(self._y) * (terms.shape[1] + 1)), 1), []
        for some in (slice(start, start + step) for start in range(0, len(terms), step)):
            z = self._within(np.dstack([self._x[:, terms[some]], self._y[:, some]]), some).swapaxes(0, 1)
            found.append([z[:, rows].mT @ z[:, rows] for rows in self._rows.stack.slices])
        products = np.concatenate(found, axis=1)
        # A trace of ridge holds a regressor that does not vary, and leaves something of a variable that its
        # past determines.
        ridge = _RIDGE * np.maximum(self._df, 1)[..., None, None] * np.eye(terms.shape[1])
        return products[..., :-1, :-1] + ridge, products[..., :-1, -1]

    def _residual(self, terms: np.ndarray, values: np.ndarray) -> Float[np.ndarray, "row node"]:
        whole = sparse.vstack(list(_matrices(self._lags, terms, values).values()))
        return self._within((self._y - self._x[:, :-1] @ whole)[..., None], slice(None))[..., 0]

    def least_squares_residual(self, terms: Int[np.ndarray, "node term"]) -> Float[np.ndarray, "row node"]:
        """Without the correction, which would leave the bias in it for the selection to find."""
        gram, cross = (each.sum(axis=0) for each in self._products(terms))
        return self._residual(terms, np.einsum("ist,it->is", inverse_of(gram), cross))

    def select(self, left: np.ndarray, rows: slice, times: float, searches: int) -> np.ndarray:
        """The recent values that predict what is `left` in these rows, whose evidence repeats `times`."""
        nodes, near = left.shape[1], np.searchsorted(self._lags, NEAR_LAGS, "right")
        root, levels = self._rows.root[rows], self._rows.levels.of(rows)
        x = levels.residual(self._x[rows, : near * nodes] * root[:, None], root[:, None])
        x, y = np.hsplit(compress(np.hstack([x, left[rows]])), [near * nodes])
        unit, target = (ratio(each, np.linalg.norm(each, axis=0)) for each in (x, y))
        df, cost = (root > 0) @ (1 - levels.leverage(root)) / times, edge_cost(x.shape[1] * searches) + 2
        return forward(unit, target.T, df, unit.T.reshape(near, nodes, -1), cost, _MOST_TERMS).predictors

    def solve(self, terms: Int[np.ndarray, "node term"]) -> Autoregression:
        gram, cross = self._products(terms)
        inverse, df = inverse_of(gram.sum(axis=0)), self._df.sum(axis=0)
        pooled, corrected, change = (
            np.einsum("ist,it->is", inverse, cross.sum(axis=0)),
            cross,
            np.ones(len(df)),
        )
        for _ in range(_ITERATIONS):
            root = compress(ratio(self._residual(terms, pooled), np.sqrt(df.clip(0) * (df > 0.5))))
            tried = cross + self._df[..., None] * self._bias(terms, pooled, root)
            step = np.einsum("ist,it->is", inverse, tried.sum(axis=0)) - pooled
            # Close to a unit root a variable's equations may have no solution. Its steps then grow, and it
            # stays where it is.
            size = np.abs(step).max(axis=1)
            sound = (size < np.maximum(change, _SETTLED * 10))[:, None]
            pooled, corrected = pooled + np.where(sound, step, 0), np.where(sound, tried, corrected)
            change = np.where(sound[:, 0], size, change)
            if not (size[sound[:, 0]] > _SETTLED).any():
                break
        noise = np.maximum((root**2).sum(axis=0), 1e-3)
        together = gram.sum(axis=0) / noise[:, None, None]
        # James and Stein's shrinkage: a cell keeps the part of its own step that exceeds chance.
        score = corrected - np.einsum("cist,it->cis", gram, pooled)
        step = np.einsum("cist,cit->cis", inverse_of(gram), score)
        gain = (step * score).sum(axis=2) / noise
        kept = ratio(np.maximum(gain - (terms >= 0).sum(axis=1) - 2, 0), gain)
        pooled = _borrowed(terms, pooled, together)
        return Autoregression(self._lags, terms, pooled, pooled + kept[..., None] * step, together, root)

    def _bias(self, terms: np.ndarray, values: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Σ_h c(h) Ψ_(h−l) Σ for each cell, variable and term. Ψ acts on the root, so it is never formed."""
        place, source = np.divmod(terms, len(terms))
        lag, weights = np.take(self._lags, place), np.pad(self._rows.bias, ((0, 0), (0, _LONGEST)))
        # The last entry stays 0, for the time before the impulse.
        response, bias = np.zeros((REACH + 2, *root.T.shape)), np.zeros((len(weights), *terms.shape))
        response[0] = root.T
        for h in range(np.flatnonzero(weights.any(axis=0)).max()):
            bias += weights[:, h + lag] * np.einsum("itr,ri->it", response[h, source], root)
            response[h + 1] = np.einsum("itr,it->ir", response[np.maximum(h + 1 - lag, -1), source], values)
        return bias * (terms >= 0)
