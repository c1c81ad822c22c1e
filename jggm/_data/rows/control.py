"""Destroy the edges, and keep each variable's own values and its dependence between rows."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._data.pooling import ratio
from jggm._data.rows.links import Links, Series
from jggm._data.rows.stack import Stack


def destroy_edges(stack: Stack, links: Links, seed: int, notes: list[str]) -> Stack:
    """Give each variable a random sign for each subject or row, and shift it around its series."""
    rng, (rows, nodes) = np.random.default_rng(seed), stack.values.shape
    values, series = stack.values, links.series
    owner = np.arange(rows) if links.subject is None else links.subject
    if series is None and links.subject is not None:
        units = stack.units(values)
        values = _flip_within(values / units, links.subject, rng) * units
    if series is not None:
        values = _shift(values, series, rng)
        strand = np.cumsum(series.first) - 1
        # A sign that changed within a series would break it up.
        if links.subject is None or (np.diff(owner)[~series.first[1:]] != 0).any():
            owner = np.zeros(rows, int)
            if np.median(np.bincount(strand)) < nodes:
                notes.append(
                    "The series have fewer rows than there are variables, so some pairs were shifted alike "
                    "and keep their edges. The negative control overstates what chance gives."
                )
    return stack.with_values(values * rng.choice([-1.0, 1.0], (owner.max() + 1, nodes))[owner])


def _flip_within(
    values: Float[np.ndarray, "row node"], subject: Int[np.ndarray, " row"], rng: np.random.Generator
) -> Float[np.ndarray, "row node"]:
    """Give random signs to the rows' deviations from their subject's mean, and keep that mean and their size.

    One sign for a subject would leave the edges within it, which few subjects would not average out.
    """

    def mean(x: np.ndarray) -> np.ndarray:
        return pd.DataFrame(x).groupby(subject).transform("mean").to_numpy()

    level = mean(values)
    own = values - level
    flipped = own * rng.choice([-1.0, 1.0], own.shape)
    flipped -= mean(flipped)
    before, after = mean(own**2), mean(flipped**2)
    # Two opposite deviations cancel if one is turned. They are turned together.
    turned = own * rng.choice([-1.0, 1.0], (subject.max() + 1, own.shape[1]))[subject]
    return level + np.where(after > 1e-9 * before, flipped * np.sqrt(ratio(before, after)), turned)


def _shift(
    values: Float[np.ndarray, "row node"], series: Series, rng: np.random.Generator
) -> Float[np.ndarray, "row node"]:
    """Evenly spread shifts, the same in every series, so that cells which move together still do."""
    strand = np.cumsum(series.first) - 1
    length, rank = np.bincount(strand)[strand, None], series.rank[:, None]
    share = rng.permutation(values.shape[1]) / values.shape[1]
    source = np.arange(len(values))[:, None] - rank + (rank + (share * length).astype(int)) % length
    return np.take_along_axis(values, source, 0)
