"""What a fit remembers of its input, to describe all the rows and to treat new ones alike.

The sampler is given rows that were weighed down, whitened or rid of hidden causes. These are the plain ones.
Here they are only compressed: means, covariate effects and covariances are worked out when first asked for.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._data.arguments.treatment import Treatment
from jggm._data.dataset import Memory
from jggm._data.observe import Observations
from jggm._data.pooling import ratio
from jggm._data.rows.links import Links
from jggm._data.variables.transforms import columns_by_transform, rank_knots

FOLDS = 5
# With more variables one held-out fold is evidence enough, and the other four can be compressed together.
WIDE = 200
# Among more rows than this in a cell, it no longer matters which are held out together.
_MOST_SHUFFLED = 20_000


def remember(
    observed: Observations,
    raw: Float[np.ndarray, "row node"],
    links: Links,
    treatment: Treatment,
    response: Float[np.ndarray, " node"] | None,
) -> Memory:
    """`raw` holds the rows of `links` as they were before `observed` was transformed."""
    x, covariates = observed.x[links.rows], observed.covariates
    sizes = [len(rows) for rows in observed.members]
    places = np.split(np.arange(len(x)), np.cumsum(sizes)[:-1])
    weight = np.ones(len(x)) if links.weight is None else links.weight
    fold = _folds(x, links, places)
    if x.shape[1] > WIDE:
        fold[fold > 0] = -1
    parts = [
        _cell(x[rows], covariates.all_terms(links.rows[rows]), weight[rows], fold[rows], treatment.center)
        for rows in places
    ]
    arrays: dict[str, Any] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    arrays["cell"] = np.repeat(np.arange(len(parts)), [len(part["fold"]) for part in parts])
    if "rank" in columns_by_transform(treatment.transforms, observed.names):
        arrays["knots"], arrays["knot_cell"] = rank_knots(raw, x, places)
    elif treatment.transform == "clr":
        arrays["response"] = response
    return Memory(**arrays, terms=tuple(covariates.terms))


def _folds(
    x: Float[np.ndarray, "row node"], links: Links, places: Sequence[Int[np.ndarray, " sample"]]
) -> Int[np.ndarray, " row"]:
    """Rows that resemble each other are held out together: a subject's, or else a stretch of a series."""
    sizes = [len(rows) for rows in places]
    cell = np.repeat(np.arange(len(sizes)), sizes)
    key = np.concatenate([_keys(x[rows]) for rows in places])
    if links.subject is not None:
        fold = np.argsort(np.argsort(np.bincount(links.subject, key)))[links.subject] % FOLDS
        # Where each cell is one subject, that would leave a cell nothing of its own to learn from.
        if ((np.diff(fold) != 0) & (np.diff(cell) == 0)).any():
            return fold
    if links.series is None:
        return np.argsort(np.lexsort((key, cell))) % FOLDS
    return np.concatenate([np.arange(size) * FOLDS // max(size, 1) for size in sizes])


def _keys(x: Float[np.ndarray, "sample node"]) -> Float[np.ndarray, " sample"]:
    """Numbers that are as good as random, but depend neither on the order of rows or columns nor on units."""
    if len(x) > _MOST_SHUFFLED:
        return np.random.default_rng(0).random(len(x))
    ranks = pd.DataFrame(x).rank().fillna(0).to_numpy()
    return pd.util.hash_array(ranks.ravel()).reshape(x.shape).sum(axis=1) / 2.0**64


def _cell(
    x: Float[np.ndarray, "sample node"],
    z: Float[np.ndarray, "sample term"],
    weight: Float[np.ndarray, " sample"],
    fold: Int[np.ndarray, " sample"],
    center: bool,
) -> dict[str, np.ndarray]:
    weight = ratio(weight * len(weight), weight.sum())
    both = np.column_stack([np.zeros(len(x)), z, x])
    width, known = 1 + z.shape[1], ~np.isnan(both)
    middle = np.zeros(both.shape[1])
    if center and len(x):
        # Taking off one of the column's own values first is exact for a constant, however large.
        start = both[known.argmax(axis=0), np.arange(both.shape[1])]
        both -= start
        middle = ratio(weight @ np.nan_to_num(both), weight @ known)
        both -= middle
        middle += start
        both[:, 0] = 1
    elif center:
        middle[width:] = np.nan
    both *= np.sqrt(weight)[:, None]

    varies = np.nan_to_num(both).any(axis=0)
    complete = known[:, varies].all(axis=1)
    groups = [(k, complete & (fold == k)) for k in np.unique(fold[complete])]
    blocks = [np.linalg.qr(both[np.ix_(rows, varies)], mode="r") for _, rows in groups if varies.any()]
    folds, sizes, masses = [], [], []
    for block, (k, rows) in zip(blocks, groups, strict=False):
        folds += [k] * len(block)
        sizes += [1] * (len(block) - 1) + [rows.sum() - len(block) + 1]
        masses += [weight[rows].sum() / len(block)] * len(block)
    kept = np.zeros((len(folds) + (~complete).sum(), both.shape[1]))
    kept[:, width:] = np.nan
    kept[:, varies] = np.vstack([*blocks, both[np.ix_(~complete, varies)]])
    return {
        "values": kept[:, width:],
        "design": kept[:, :width],
        "fold": np.r_[folds, fold[~complete]].astype(np.int8),
        "size": np.r_[sizes, np.ones((~complete).sum())].astype(np.int64),
        "mass": np.r_[masses, weight[~complete]],
        "origin": middle[None, width:],
        "centre": middle[None, :width],
    }
