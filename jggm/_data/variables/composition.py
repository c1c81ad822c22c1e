"""Counts and shares, of which only the ratios within a row mean anything.

A row's total acts on every variable like a hidden cause of unknown size. Its loadings are known: how each
transformed value responds to the logarithm of the total.
"""

import numpy as np
from jaxtyping import Float

from jggm._common.messages import count
from jggm._data.pooling import ratio


def centred_log_ratios(
    x: Float[np.ndarray, "row node"], notes: list[str], weight: Float[np.ndarray, " row"] | None = None
) -> tuple[Float[np.ndarray, "row node"], Float[np.ndarray, " node"]]:
    """The logarithms less each row's level, and their response to it. `x` is not negative."""
    zero, known = x == 0, ~np.isnan(x)
    response, mass = np.ones(x.shape[1]), known if weight is None else known * weight[:, None]
    if zero.any():
        counts = are_counts(x)
        if not counts:
            # In a row with zeros, the smallest share is most likely one count.
            x = x / np.where(x > 0, x, np.inf).min(axis=1, keepdims=True)
        x = np.where(zero, 0.5, x)
        # A variable that is mostly zero hardly follows the total.
        response = ratio((mass * ~zero).sum(axis=0), mass.sum(axis=0))
        stand_in = "half a count" if counts else "half the smallest value of their row"
        notes.append(f"For the logarithms, {count(zero.sum(), 'zero')} became {stand_in}.")
    logs = np.log(x)
    filled = np.where(known, logs, 0)
    # About the columns' means, so that a gap does not move its row's level
    means = ratio((mass * filled).sum(axis=0), mass.sum(axis=0))
    level = ratio((filled - means * known).sum(axis=1), known @ response) + means.mean()
    return logs - level[:, None] * response, response


def new_logarithms(
    x: Float[np.ndarray, "row node"], had_zeros: bool, notes: list[str]
) -> tuple[Float[np.ndarray, "row node"], Float[np.ndarray, "row 1"]]:
    """The logarithms that `centred_log_ratios` starts from, but row by row, and what each was divided by."""
    zero = x == 0
    shares = (x % 1 > 0).any(axis=1) & (had_zeros | zero.any(axis=1))
    unit = np.where(shares, np.where(x > 0, x, np.inf).min(axis=1), 1)[:, None]
    if zero.any():
        stand_in = "half the smallest value of their row" if shares.any() else "half a count"
        notes.append(f"For the logarithms, {count(zero.sum(), 'zero')} became {stand_in}.")
    return np.log(np.where(zero, 0.5, x / unit)), unit


def are_counts(x: Float[np.ndarray, "row node"]) -> bool:
    return not ((x < 0) | (x % 1 > 0)).any()


def are_shares(x: Float[np.ndarray, "row node"]) -> bool:
    """Whether the complete rows are not negative and have one total, up to rounding."""
    x = x[~np.isnan(x).any(axis=1)]
    if len(x) < 6 or x.shape[1] < 3 or (x < 0).any():
        return False
    return bool(x.sum(axis=1).var() < 0.02 * np.sort(x.var(axis=0))[:-2].sum())


def response_to_total(
    raw: Float[np.ndarray, "row node"], transformed: Float[np.ndarray, "row node"]
) -> Float[np.ndarray, " node"]:
    """The slope of each transformed variable on its logarithm, counting zeros as flat."""
    positive = raw > 0
    logs = np.log(np.where(positive, raw, 1))
    logs = (logs - ratio(logs.sum(axis=0), positive.sum(axis=0))) * positive
    slope = ratio((logs * np.nan_to_num(transformed)).sum(axis=0), (logs**2).sum(axis=0))
    return slope * ratio(positive.sum(axis=0), (~np.isnan(raw)).sum(axis=0))
