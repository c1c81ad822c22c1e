"""What each row of a series adds to its past. The network at the same moment is that of these innovations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jggm._data.pooling import ratio
from jggm._data.rows.evidence import Evidence
from jggm._data.rows.levels import LONG, Levels
from jggm._data.rows.links import Series
from jggm._data.rows.stack import Stack
from jggm._data.series.autoregression import LEAST_KNOWN, NEAR_LAGS, Autoregression, fit_autoregression
from jggm._data.series.past import Past, recorded

# So many of the variables stand for all, when two correlation matrices are compared.
_MOST_COMPARED = 200


class Innovations(NamedTuple):
    """`autoregression` is None where the rows are as they were, or an earlier release filtered them."""

    rows: Stack
    autoregression: Autoregression | None = None


def innovations(
    stack: Stack,
    series: Series,
    levels: Levels,
    clean: Float[np.ndarray, "row node"],
    weight: Float[np.ndarray, " row"],
    evidence: Evidence,
) -> Innovations:
    """Fit the autoregression to `clean`, which is the stack's values less any hidden causes, and apply it."""
    units = stack.units(clean)
    fitted = fit_autoregression(stack, clean / units, series, levels, weight, evidence)
    if fitted is None:
        return Innovations(stack)
    y, nodes = stack.values / units, len(fitted.terms)
    past, past_design = Past(y, series), Past(stack.design, series)
    noise, (place, source) = (fitted.root**2).sum(axis=0), np.divmod(fitted.terms, nodes)
    left, variance, design, unknown = y.copy(), np.zeros(y.shape) + noise, stack.design.copy(), {}
    for k, lag in enumerate(fitted.lags):
        value, unknown[lag] = past.at(lag)
        for term in np.flatnonzero((place == k).any(axis=0)):
            coefficient = (fitted.cells[..., term] * (place[:, term] == k))[stack.cell]
            left -= coefficient * value[:, source[:, term]]
            variance += coefficient**2 * unknown[lag][:, source[:, term]]
        # The covariates take the same filter, with their cell's mean coefficient.
        own = (fitted.cells * (fitted.terms == k * nodes + np.arange(nodes)[:, None])).sum(axis=2)
        design -= own.mean(axis=1)[stack.cell, None] * past_design.at(lag).value
    # A row whose past is partly unknown varies more, though no more than the variable does.
    left *= units * np.sqrt(ratio(noise, np.minimum(variance, np.maximum(noise, 1))))

    personal = stack.own_levels is not None
    # In a short series, a row without a past would bring back the person's level.
    used = series.follows if personal and series.first.mean() > 1 / LONG else np.ones(len(y), bool)
    for lag, matrix in fitted.matrices.items():
        # A missing value counts as a gap if other variables follow it.
        leads = np.abs(matrix).sum(axis=1) > np.abs(matrix.diagonal())
        for known in (recorded(series, lag), ~unknown[lag][:, leads].any(axis=1)) if lag <= NEAR_LAGS else ():
            if (used & known).mean() >= LEAST_KNOWN and _would_bias(fitted, unknown, used & ~known, used):
                used = used & known
    if personal:
        left, design = (levels.removed(np.where(used[:, None], x, np.nan)) for x in (left, design))
        stack = replace(stack, absorbed=levels.leverage(used))
    return Innovations(replace(stack, idle=None if used.all() else ~used).with_values(left, design), fitted)


def _would_bias(
    fitted: Autoregression,
    unknown: dict[int, Float[np.ndarray, "row node"]],
    lacking: Bool[np.ndarray, " row"],
    used: Bool[np.ndarray, " row"],
) -> bool:
    """Whether the rows that lack some of their past would move any correlation by a standard error.

    Their covariance is about Σ + Σ_l A_l U_l A_l′, where U_l is that of the unknown values. It is taken to
    have the correlations of Σ.
    """
    if not lacking.any():
        return False
    unit = ratio(fitted.root, np.linalg.norm(fitted.root, axis=0))
    added = np.vstack(
        [unit * unknown[lag][lacking].mean(axis=0) ** 0.5 @ a for lag, a in fitted.matrices.items()]
    )
    whole = np.vstack([fitted.root, added])
    whole = ratio(whole, np.linalg.norm(whole, axis=0))
    some = np.argsort(-(whole[len(unit) :] ** 2).sum(axis=0))[:_MOST_COMPARED]
    moved = np.abs(whole[:, some].T @ whole - unit[:, some].T @ unit).max()
    return bool(moved * lacking.sum() / np.sqrt(used.sum()) > 1)
