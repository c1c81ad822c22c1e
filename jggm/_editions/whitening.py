"""How editions 1 and 2 filtered a series: each variable by its own past alone.

A first-order autoregression bridges the gaps, and a lattice filter (Burg's) takes out what is left at longer
lags. Variables and cells share their coefficients as far as the data allow.
"""

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.pooling import ratio, shrink
from jggm._data.rows.evidence import Evidence
from jggm._data.rows.levels import Levels
from jggm._data.rows.likeness import autocorrelations, shared_noise
from jggm._data.rows.links import NEAR, Series
from jggm._data.rows.stack import Stack
from jggm._data.series.innovations import Innovations

# If any lag is left after the first, so many are tried at least.
_LAGS = 10
# A longer lag counts if the root mean square of its coefficients is above this, and is not chance.
_NEGLIGIBLE = 0.05
# Rows much closer than usual would be magnified without limit, and their measurement error with them.
_SHORTEST_GAP = 0.2


def whiten(
    stack: Stack,
    series: Series,
    levels: Levels,
    model: Float[np.ndarray, "row node"],
    weight: Float[np.ndarray, " row"],
    evidence: Evidence,
) -> Innovations:
    """In place of `innovations`. These editions had no use for the levels or the evidence."""
    values, units = stack.values, stack.units(model)
    observed, model = ~np.isnan(values), model / units
    design = stack.design

    before, gap = _previous(observed, series)
    near = observed & (gap <= NEAR)
    first, pairs = _regression(stack, model, np.take_along_axis(model, before, 0), near * weight[:, None])
    # Removing the mean and the trend lowers the estimate by about this.
    terms = (stack.sizes - stack.df)[:, None]
    first += (terms + (terms + 2) * first) / np.maximum(stack.sizes, 10)[:, None]
    first = _shrink_table(first, pairs / np.maximum(1 - first**2, 0.1)).clip(-0.98, 0.999)
    first = np.sign(first) * np.abs(first) ** (1 / gap[near].mean() if near.any() else 1)

    def filters(rows: np.ndarray, coefficient: np.ndarray, lag: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        return np.stack([_innovation(np.nan_to_num(rows), coefficient[stack.cell], *lag)] * 2)

    # Each holds the forward and the backward errors. The design follows with its cell's mean coefficients.
    model, values = (filters(x, first, (before, gap)) * observed for x in (model, values))
    last_row = _previous(np.ones((len(design), 1), bool), series)
    design = filters(design, first.mean(1, keepdims=True), last_row)
    for lag in range(1, _longest_lag(model[0], series, stack) + 1):
        reach = (series.rank >= lag)[:, None]
        for errors in (model, values, design):
            errors[1] = np.roll(errors[1], 1, axis=0)
        coefficient = _reflection(stack, model[0], model[1], observed * reach * weight[:, None])[stack.cell]
        if not coefficient.any():
            continue
        model -= coefficient * reach * observed * model[::-1]
        values -= coefficient * reach * observed * values[::-1]
        design -= coefficient.mean(axis=1, keepdims=True) * reach * design[::-1]
    return Innovations(stack.with_values(np.where(observed, values[0], np.nan), design[0]))


def _longest_lag(x: Float[np.ndarray, "row node"], series: Series, stack: Stack) -> int:
    """How far the lattice must go: to the last lag at which the variables still correlate."""
    noise, longest = shared_noise(x), 0
    for lag, each, pairs in autocorrelations(x, series, stack.means):
        excess = (each @ each) / max(len(each), 1) - 1 / pairs
        if excess > max(_NEGLIGIBLE**2, (6 * np.sqrt(noise) + 12 * noise) / pairs):
            longest = max(lag, _LAGS)
    return min(longest, series.rank.max(), max(_LAGS, series.rank.max() // 4))


def _previous(
    observed: Bool[np.ndarray, "row node"], series: Series
) -> tuple[Int[np.ndarray, "row node"], Float[np.ndarray, "row node"]]:
    """The row of each variable's last value in the series, and the time since. Infinite if there is none."""
    row = np.arange(len(observed))[:, None]
    last = np.roll(np.maximum.accumulate(np.where(observed, row, -1)), 1, axis=0)
    known = (last >= row - series.rank[:, None]) & (last < row)
    gap = np.maximum(series.elapsed[:, None] - series.elapsed[last], _SHORTEST_GAP)
    return last, np.where(known, gap, np.inf)


def _innovation(
    values: np.ndarray, coefficient: np.ndarray, before: np.ndarray, gap: np.ndarray
) -> np.ndarray:
    """(x − φ^gap × the last x), scaled to the variance that it has after one step."""
    odd = np.round(np.where(np.isfinite(gap), gap, 0)) % 2 == 1
    carried = np.abs(coefficient) ** gap * np.where(odd & (coefficient < 0), -1, 1)
    past = np.take_along_axis(values, np.broadcast_to(before, values.shape), 0)
    return (values - carried * past) * np.sqrt((1 - coefficient**2) / (1 - carried**2))


def _regression(
    stack: Stack, now: np.ndarray, past: np.ndarray, weight: Float[np.ndarray, "row node"]
) -> tuple[Float[np.ndarray, "cell node"], Float[np.ndarray, "cell node"]]:
    """Each variable's slope on its past in each cell, and the rows behind it."""
    now, past = np.nan_to_num(now), np.nan_to_num(past)
    slope = ratio(stack.by_cell(weight * now * past), stack.by_cell(weight * past**2))
    return slope.clip(-1, 1), stack.by_cell(weight * (past != 0))


def _reflection(
    stack: Stack, forward: np.ndarray, backward: np.ndarray, weight: Float[np.ndarray, "row node"]
) -> Float[np.ndarray, "cell node"]:
    """The partial autocorrelations at one lag, or zeros if they are negligible."""
    slope, pairs = _regression(stack, forward, backward, weight)
    slope += ((stack.sizes - stack.df) / np.maximum(stack.sizes, 10))[:, None]
    slope = _shrink_table(slope, pairs).clip(-0.95, 0.95)
    size = (pairs * slope**2).sum()
    return slope * (size > max(_NEGLIGIBLE**2 * pairs.sum(), 16))


def _shrink_table(
    estimate: Float[np.ndarray, "cell node"], precision: Float[np.ndarray, "cell node"]
) -> Float[np.ndarray, "cell node"]:
    """Shrink toward a term for each variable plus a term for each cell."""
    fitted = np.zeros_like(estimate)
    for axis in (0, 1):
        total = precision.sum(axis=axis)
        mean = ratio((precision * (estimate - fitted)).sum(axis=axis), total)
        fitted += np.expand_dims(shrink(mean, total)[0], axis)
    return fitted + shrink((estimate - fitted).ravel(), precision.ravel())[0].reshape(fitted.shape)
