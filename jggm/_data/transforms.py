"""Transforms that bring variables closer to normal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._errors import InputError
from jggm._messages import quote
from jggm._read.table import Table

TRANSFORMS = ("log", "log1p", "rank")
# Below this, ranks within a cell are so coarse that unrelated variables often share them exactly.
RANKED_ALONE = 10


def apply_transform(
    transform: str | None,
    x: Float[np.ndarray, "row node"],
    members: Sequence[Int[np.ndarray, " sample"]],
    names: Sequence[str],
    table: Table,
) -> None:
    """Transform in place the rows of `x` that are members of a cell."""
    rows = np.sort(np.concatenate(members))
    if transform == "rank":
        sizes = [len(cell) for cell in members if len(cell)]
        pooled = len(sizes) > 1 and np.median(sizes) < RANKED_ALONE
        if pooled:
            table.notes.append(
                f"The median cell has under {RANKED_ALONE} samples, so ranks were taken over all rows."
            )
        for cell in [rows] if pooled else members:
            x[cell] = _normal_scores(x[cell])
    elif transform is not None:
        values = x[rows]
        outside = values <= (0 if transform == "log" else -1)
        if outside.any():
            row, j = np.unravel_index(outside.argmax(), outside.shape)
            remedy = (
                "Use transform='log1p', which allows zeros"
                if np.nanmin(values) == 0
                else "Data with negative values may be logarithms already. Use no transform, or 'rank'"
            )
            raise InputError(
                f"Cannot take the {transform} of {values[row, j]:g} in column {quote(names[j])}, "
                f"{table.where(rows[row])}. {remedy}."
            )
        x[rows] = np.log(values) if transform == "log" else np.log1p(values)


def _normal_scores(x: Float[np.ndarray, "sample node"]) -> Float[np.ndarray, "sample node"]:
    """Φ⁻¹(rank / (n + 1)) among each variable's observed values. Ties share their mean rank."""
    from scipy.special import ndtri

    return ndtri(pd.DataFrame(x).rank().to_numpy() / ((~np.isnan(x)).sum(axis=0) + 1))
