"""Find columns that were computed from others, but not exactly: mean scores, weighted means, totals."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from jggm._common.messages import listing, quote, to_paste
from jggm._data.checks.collinear import CERTAIN, FEW, TOLERANCE
from jggm._data.regression import evenly
from jggm._data.rows.levels import Levels

# The share of its variance that such a column keeps for itself, at most
_OWN = 0.03
_MOST_ROWS = 5_000


def near_totals(
    raw: Float[np.ndarray, "row node"], cell: Int[np.ndarray, " row"], names: Sequence[str], transformed: bool
) -> list[str]:
    """A note on them, from the values as written. An exact one is found elsewhere, unless `transformed`."""
    rows = np.flatnonzero(~np.isnan(raw[:, ~np.isnan(raw).all(axis=0)]).any(axis=1))
    df = min(len(rows), _MOST_ROWS) - len(np.unique(cell[rows])) - len(names)
    if df < CERTAIN:
        return []
    rows = rows[evenly(len(rows), _MOST_ROWS)]
    values = np.nan_to_num(raw[rows])
    x = Levels(cell[rows]).removed(values)
    norms = np.linalg.norm(x, axis=0)
    columns = np.flatnonzero(norms > 1e-9 * np.linalg.norm(values, axis=0))
    unit = x[:, columns] / norms[columns]
    inverse = np.linalg.inv(unit.T @ unit + TOLERANCE**2 * np.eye(len(columns)))
    found: dict[str, str] = {}
    for j in np.argsort(-np.diag(inverse))[: 5 * FEW]:
        left = 1 / np.maximum(np.diag(inverse), 1)
        if left[j] > _OWN:
            continue
        weights = -inverse[j] * left[j]
        # Those whose coefficient is four standard errors from zero
        parts = np.flatnonzero((weights**2 * left / left[j] * df > 16) & (np.arange(len(left)) != j))
        parts = parts[np.abs(weights[parts]) > 1e-3]
        rounded = 2 <= len(parts) < FEW and _is_rounding(
            values[:, columns[j]], left[j] * norms[columns[j]] ** 2 / df
        )
        if not rounded and not _is_total(unit, j, weights, parts, norms[columns], left):
            continue
        if transformed or left[j] > 100 * TOLERANCE**2:
            others = listing([names[k] for k in columns[parts]])
            found[names[columns[j]]] = (
                f"is a linear combination of {others}, up to its rounding"
                if rounded
                else f"is nearly a mean or a sum of {others}"
            )
        # Go on without it, or its parts would be named too.
        inverse -= np.outer(inverse[j], inverse[j] / inverse[j, j])
    if not found:
        return []
    said = listing([f"{quote(name)} {what}" for name, what in found.items()], quoted=False, separator="; ")
    return [
        f"{said}. A column that is computed from others gives them all strong edges, which mean nothing. "
        f"Leave it out with {to_paste('exclude', list(found))}."
    ]


def _is_rounding(values: Float[np.ndarray, " row"], variance: float) -> bool:
    """Whether rounding these values explains this variance. Whole numbers are as likely to be exact."""
    steps = [10.0**-d for d in range(4) if np.abs(values * 10**d - np.round(values * 10**d)).max() < 1e-6]
    return bool(steps) and steps[0] < 1 and variance < steps[0] ** 2 / 6


def _is_total(
    unit: Float[np.ndarray, "row node"],
    j: int,
    weights: Float[np.ndarray, " node"],
    parts: Int[np.ndarray, " part"],
    norms: Float[np.ndarray, " node"],
    left: Float[np.ndarray, " node"],
) -> bool:
    """Variables that merely agree are all explained about equally well, and a total better than its parts."""
    if len(parts) < 2 or np.mean(weights[parts] > 0) < 0.5 or left[parts].min() < 1.2 * left[j]:
        return False
    # Many a measure follows from a few others, so those must count equally.
    sizes = np.abs(weights[parts]) / norms[parts]
    even = sizes.max() < 1.2 * sizes.min()
    if not even and (len(parts) < 4 or left[parts].min() < 3 * left[j]):
        return False
    # A few extreme rows could make any variance look explained.
    residual, own = (np.median(np.abs(v - np.median(v))) for v in (unit @ weights, unit[:, j]))
    return bool(residual <= 1.5 * np.sqrt(_OWN) * own)
