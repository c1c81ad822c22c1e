"""Values that stand for gaps, and gaps that stand for zeros, where only the whole table shows it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import gammaln

from jggm._common.messages import count, flag, listing, option
from jggm._data.variables.composition import are_counts, are_shares
from jggm._data.variables.missing import far_values

_MOST_COLUMNS = 2_000
# The top of a slider
_LONGEST_SCALE = 100


def shared_codes(names: Sequence[str], x: Float[np.ndarray, "row node"], transform: str | None) -> list[str]:
    """A note on columns that have one extreme value in the same rows, as questions do that were skipped."""
    low, notes = np.fmin.reduce(x), []
    # Counts are zero together wherever a group of samples lacks them.
    coded = low < 0 if transform in ("log", "log1p", "clr") else low <= 0
    for end in (np.where(coded, low, np.nan), np.fmax.reduce(x)):
        codes, times = np.unique(end[np.isfinite(end) & (end == np.round(end))], return_counts=True)
        for code in codes[times > 1]:
            own = np.flatnonzero(end == code)[:_MOST_COLUMNS]
            own = own[_together(x[:, own], code)]
            # One that lies far from the answers has a note already.
            if not all(code in dict(far_values(x[np.isfinite(x[:, j]), j])) for j in own):
                found = {names[j]: int(code) for j in own}
                notes.append(
                    f"The value {int(code)} stands in the same rows of {listing(list(found))}, which gives "
                    "them false edges if it is a code, as for questions that were skipped together. If so, "
                    f"give {option('missing')} the code for those columns: {found}."
                )
    return notes


def _together(x: Float[np.ndarray, "row node"], code: float) -> Bool[np.ndarray, " node"]:
    """Which columns have the code in the same rows as another, beyond chance."""
    coded, rows = x == code, len(x)
    times, rest = coded.sum(axis=0), np.where(coded, np.nan, x)
    lowest = np.fmin.reduce(rest)
    # The ends of two scales may coincide, so those must do it more closely, and in more rows.
    apart = (code < 0) & (lowest >= 0)
    closely, fewest = np.where(apart, 0.7, 0.9), np.where(apart, 5, 8 + 3 * np.log2(x.shape[1]))
    usable = (np.minimum(times, np.isfinite(rest).sum(axis=0)) >= fewest) & (lowest < np.fmax.reduce(rest))
    # The ways to choose those rows must outnumber the pairs by far.
    usable &= gammaln(rows + 1) - gammaln(times + 1) - gammaln(rows - times + 1) > 2 * np.log(x.shape[1]) + 8
    unit = (coded - times / rows) * usable / np.sqrt(np.maximum(times * (1 - times / rows), 1e-9))
    return np.asarray((unit.T @ unit > np.maximum.outer(closely, closely)).sum(axis=0) > 1)


def likely_zeros(x: Float[np.ndarray, "row node"], transform: str | None) -> list[str]:
    """A note on gaps among counts or shares that are never 0."""
    gaps = np.isnan(x)
    if not gaps.any() or gaps.all() or (lowest := np.nanmin(x)) <= 0:
        return []
    # Ratings start at 1 too, but do not run so high.
    counts = are_counts(x) and (lowest <= 10 if transform == "clr" else lowest == 1 and _are_wide(x))
    if not counts and not are_shares(np.nan_to_num(x)):
        return []
    return [
        f"The {'counts' if counts else 'shares'} have {count(gaps.sum(), 'gap')} and no 0, so the gaps may "
        f"be zeros. They were taken as missing. If they are zeros, give missing=False{flag('no-missing')}."
    ]


def _are_wide(x: Float[np.ndarray, "row node"]) -> bool:
    """Whether the columns with the most gaps come down to 1, and most columns run beyond any rating."""
    low, high, gaps = np.fmin.reduce(x), np.fmax.reduce(x), np.isnan(x).sum(axis=0)
    return bool(gaps[low == 1].sum() > gaps.sum() / 2 and np.mean(high > _LONGEST_SCALE) > 0.25)


def zeros_far_below(x: Float[np.ndarray, "row node"]) -> bool:
    """Whether the other values of their columns keep well away from the zeros, as intensities do."""
    x = x[:, (x == 0).any(axis=0) & (x > 0).any(axis=0)]
    lowest = np.where(x > 0, x, np.inf).min(axis=0)
    # Small counts may have been filtered out.
    return bool(len(lowest) and np.quantile(lowest, 0.1) > (100 if are_counts(x) else 10))
