"""Columns of few values or many ties, whose edges look weaker than those of what they measure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jggm._common.messages import count, listing, option, printable
from jggm._data.dataset import Dataset

# Two values tie this often on a scale of ten equally common points, or where a third of them are zero.
_MANY = 0.1
# The rows that it takes to tell
_FEWEST_ROWS = 30


def tie_share(x: Float[np.ndarray, "sample node"]) -> Float[np.ndarray, " node"]:
    """The chance that two of a variable's observed values are equal."""
    ordered, place = np.sort(x, axis=0), np.arange(1, len(x))[:, None]
    # Each value ties with those since the last change.
    since = place - np.maximum.accumulate(np.where(ordered[1:] == ordered[:-1], 0, place), axis=0)
    known = (~np.isnan(x)).sum(axis=0)
    return since.sum(axis=0) / np.maximum(known * (known - 1) / 2, 1)


def with_ties(
    data: Dataset, cells: Sequence[Float[np.ndarray, "sample node"]], obstacle: str | None
) -> Dataset:
    """Record each cell's share of ties, with a note on the variables that have many.

    Args:
        obstacle: An option of this fit that latent variables do not go with.
    """
    ties, rows = np.stack([tie_share(x) for x in cells]) * data.active, data.n[:, None] * data.active
    overall = ((rows * (ties - _MANY)).sum(axis=0) > 0) & (rows.sum(axis=0) >= _FEWEST_ROWS)
    somewhere = ((ties > 2 * _MANY) & (rows >= _FEWEST_ROWS)).any(axis=0)
    data = replace(data, ties=ties.sum(axis=1) / np.maximum(data.active.sum(axis=1), 1))
    if not (tied := [data.variables[j] for j in np.flatnonzero(overall | somewhere)]):
        return data
    remedy = (
        f"The model for ordered values does not go with {option(obstacle)}, so compare strengths with care."
        if obstacle
        else f"For ordered values, use {option('transform', 'latent')}."
    )
    note = (
        f"There are few distinct values or many ties in {count(len(tied), 'variable')}: {listing(tied)}. "
        f"Their edges come out too weak, most of all in a group near the end of a scale. {remedy} Codes "
        "without an order, such as a status 0, 1, 2, give false edges as a variable: they belong in "
        "covariates=['C(status)']."
    )
    return replace(data, notes=(*data.notes, printable(note)))
