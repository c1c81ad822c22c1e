"""What the user should know about the finished grid."""

import numpy as np
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._common.messages import PASTED, count, listing, option, quote
from jggm._data.dataset import Dataset

# How the note on missing values begins, with all pairs and with a shortlist
IMPUTES, LEAVES_OUT = "The model imputes", "The regressions allow for"


def review(data: Dataset) -> list[str]:
    """Notes on cells and variables that give no evidence; an error if nothing does."""
    if data.active.sum(axis=1).max() < 2:
        raise InputError(_why_no_evidence(data))
    notes = []
    for cells, why in (
        (data.n == 0, "without samples"),
        ((data.n > 0) & (data.df == 0), "with too few samples for a degree of freedom"),
    ):
        if cells.any():
            named = data.cell_names(np.flatnonzero(cells))
            notes.append(f"No evidence comes from {count(cells.sum(), 'group')} {why}: {named}.")

    idle = ~data.active & (data.df > 0)[:, None]
    never = ~data.active.any(axis=0)
    if never.any():
        names = [data.variables[j] for j in np.flatnonzero(never)]
        notes.append(
            f"No evidence comes from {count(len(names), 'variable')} absent or constant in every group: "
            f"{listing(names)}."
        )
    partly = np.flatnonzero(idle.any(axis=0) & ~never)
    if len(partly):
        places = [f"{quote(data.variables[j])} in {_first_cell(data, idle[:, j])}" for j in partly[:PASTED]]
        notes.append(
            "A variable gives no evidence in a group where it is absent or constant: "
            f"{listing(places, quoted=False, separator='; ', total=len(partly))}."
        )
    if data.missing is not None:
        gaps = data.missing.sum(axis=(0, 1))
        share = gaps.sum() / (data.n @ data.active.sum(axis=1))
        worst = [data.variables[j] for j in np.argsort(-gaps, kind="stable") if gaps[j]]
        notes.append(
            f"{IMPUTES} {count(gaps.sum(), 'missing value')} ({100 * share:.2g}% of all), "
            f"in {listing(worst)}."
        )
    return notes


def looks_like_covariance(x: Float[np.ndarray, "sample node"]) -> bool:
    return len(x) == x.shape[1] and np.allclose(x, x.T, rtol=1e-4, atol=0, equal_nan=True)


def _first_cell(data: Dataset, chosen: np.ndarray) -> str:
    others = int(chosen.sum()) - 1
    return data.cell_name(int(chosen.argmax())) + (f" and {count(others, 'other group')}" if others else "")


def _why_no_evidence(data: Dataset) -> str:
    if data.df.any():
        idle = [data.variables[j] for j in np.flatnonzero(~data.active.any(axis=0))]
        return (
            f"No group has two variables that vary{f': {listing(idle)} never do' if idle else ''}. "
            "Check the variables, and that the covariates do not include them."
        )
    if data.n.max() > 1:
        return (
            f"The covariates use up every degree of freedom: no group has more than {data.n.max()} samples. "
            f"Use fewer {option('covariates')}, or larger groups."
        )
    columns = [axis.name for axis in data.axes]
    if columns and data.n.sum() > 1:
        return (
            f"Grouping by {listing(columns)} leaves at most one sample a group, and a graph needs several. "
            "If a column is continuous or names the samples, group its values into fewer labels. For "
            f"time, {option('bins')} does that."
        )
    return "There is only one sample, and a graph needs several. Give one row a sample."
