"""Transforms that bring variables closer to normal."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import flag, listing, option, quote
from jggm._data.arguments.treatment import OTHERS, Transforms
from jggm._data.pooling import ratio
from jggm._data.rows.links import Links
from jggm._data.variables.composition import centred_log_ratios
from jggm._data.variables.gaps import zeros_far_below
from jggm._read.table import Table

# These use only the order of the values. Latent rows are checked through their ranks.
RANKED = ("rank", "latent")
# Below this, ranks within a cell are so coarse that unrelated variables often share them exactly.
RANKED_ALONE = 10
# The most values of a variable by which a cell's ranks are remembered
_KNOTS = 500


def columns_by_transform(transforms: Transforms, names: Sequence[str]) -> dict[str | None, list[int]]:
    given = transforms if isinstance(transforms, Mapping) else {OTHERS: transforms}
    if absent := sorted(set(given) - {OTHERS, *names}):
        raise InputError(
            f"{option('transform')} names {listing(absent)}, but the variables are {listing(names)}. "
            "Name only variables there."
        )
    found: dict[str | None, list[int]] = {}
    for column, name in enumerate(names):
        found.setdefault(given.get(name, given.get(OTHERS)), []).append(column)
    return found


def apply_transforms(
    transforms: Transforms,
    x: Float[np.ndarray, "row node"],
    members: Sequence[Int[np.ndarray, " sample"]],
    names: Sequence[str],
    table: Table,
    links: Links | None = None,
) -> Float[np.ndarray, " node"] | None:
    """As `apply_transform`, with each variable's own."""
    if not isinstance(transforms, Mapping):
        return apply_transform(transforms, x, members, names, table, links)
    for kind, columns in columns_by_transform(transforms, names).items():
        apply_transform(kind, part := x[:, columns], members, [names[j] for j in columns], table, links)
        x[:, columns] = part
    return None


def apply_transform(
    transform: str | None,
    x: Float[np.ndarray, "row node"],
    members: Sequence[Int[np.ndarray, " sample"]],
    names: Sequence[str],
    table: Table,
    links: Links | None = None,
) -> Float[np.ndarray, " node"] | None:
    """Transform in place the rows of `x` that are members of a cell. Gives any direction lost.

    Where a transform uses a variable's distribution, it is that under the sampling weights of `links`.
    """
    rows, weight = np.sort(np.concatenate(members)), None
    if links is not None and links.weight is not None:
        weight = np.zeros(len(x))
        weight[links.rows] = links.weight
    unmeasured = transform in ("log", "log1p", "clr") and zeros_far_below(x[rows])
    if unmeasured and transform != "log":
        table.notes.append(f"{_unmeasured()}.")
    if transform in RANKED:
        if pooled := ranked_together(members):
            table.notes.append(
                f"The median group has under {RANKED_ALONE} samples, so ranks were taken over all rows."
            )
        for cell in [rows] if pooled else members:
            x[cell] = _normal_scores(x[cell], None if weight is None else weight[cell])
    elif transform == "clr":
        check_composition(x, rows, names, table)
        x[rows], response = centred_log_ratios(x[rows], table.notes, None if weight is None else weight[rows])
        return response
    elif transform is not None:
        values = x[rows]
        outside = values <= (0 if transform == "log" else -1)
        if outside.any():
            row, j = np.unravel_index(outside.argmax(), outside.shape)
            remedy = (
                "Data with negative values may be logarithms already. Use no transform, or 'rank'"
                if np.nanmin(values) < 0
                else _unmeasured()
                if unmeasured
                else "Use transform='log1p', which allows zeros, or missing=[0] if they mean 'not measured'. "
                f"For this column alone, give transform={{None: 'log', {names[j]!r}: 'log1p'}}"
            )
            raise InputError(
                f"Cannot take the {transform} of {values[row, j]:g} in column {quote(names[j])}, "
                f"{table.where(int(rows[row]))}. {remedy}."
            )
        x[rows] = np.log(values) if transform == "log" else np.log1p(values)
    return None


def ranked_together(members: Sequence[Int[np.ndarray, " sample"]]) -> bool:
    sizes = [len(cell) for cell in members if len(cell)]
    return bool(len(sizes) > 1 and np.median(sizes) < RANKED_ALONE)


def rank_knots(
    raw: Float[np.ndarray, "row node"],
    scores: Float[np.ndarray, "row node"],
    members: Sequence[Int[np.ndarray, " sample"]],
) -> tuple[Float[np.ndarray, "2 knot node"], Int[np.ndarray, " knot"]]:
    """Values in rising order with their scores, and the cell that each belongs to: -1 for all."""
    from scipy.special import ndtr, ndtri

    knots, cells = [], []
    for cell, rows in [(-1, np.concatenate(members))] if ranked_together(members) else enumerate(members):
        ordered = np.sort([raw[rows], scores[rows]], axis=1)
        if len(rows) > _KNOTS:
            # Evenly spaced scores keep every value of the tails, where values lie far apart.
            known = np.maximum((~np.isnan(ordered[0])).sum(axis=0), 1)
            share = ndtr(np.linspace(1, -1, _KNOTS)[:, None] * ndtri(1 / (known + 1)))
            ordered = np.take_along_axis(ordered, np.rint(share * (known + 1) - 1).astype(int)[None], axis=1)
        knots.append(ordered)
        cells += [cell] * ordered.shape[1]
    return np.concatenate(knots, axis=1), np.array(cells)


def check_composition(
    x: Float[np.ndarray, "row node"], rows: Int[np.ndarray, " sample"], names: Sequence[str], table: Table
) -> None:
    values = x[rows]
    if len(names) < 3:
        raise InputError(
            "transform='clr' needs at least three variables: two have only one ratio. Use 'log'."
        )
    if (values < 0).any():
        row, j = np.argwhere(values < 0)[0].tolist()
        raise InputError(
            f"transform='clr' takes counts or shares, but column {quote(names[j])} has {values[row, j]:g} in "
            f"{table.where(rows[row])}. If these are log ratios already, use no transform."
        )
    if len(empty := rows[~(values > 0).any(axis=1)]):
        raise InputError(
            f"transform='clr' needs a positive value in every row, and there is none in "
            f"{table.where_all(empty)}. Remove those rows."
        )


def _normal_scores(
    x: Float[np.ndarray, "sample node"], weight: Float[np.ndarray, " sample"] | None
) -> Float[np.ndarray, "sample node"]:
    """Φ⁻¹(rank / (n + 1)) among each variable's observed values. Ties share their mean rank."""
    from scipy.special import ndtri

    ranks = pd.DataFrame(x).rank().to_numpy() if weight is None else _weighted_ranks(x, weight)
    return ndtri(ranks / ((~np.isnan(x)).sum(axis=0) + 1))


def _weighted_ranks(
    x: Float[np.ndarray, "sample node"], weight: Float[np.ndarray, " sample"]
) -> Float[np.ndarray, "sample node"]:
    """Each row takes up as many places as its weight, with the weights scaled to a mean of 1."""
    ranks = np.full(x.shape, np.nan)
    for j, known in enumerate(~np.isnan(x.T)):
        level = np.unique(x[known, j], return_inverse=True)[1]
        places = np.bincount(level, weight[known])
        places = ratio(places * known.sum(), places.sum())
        ranks[known, j] = (np.cumsum(places) - (places - 1) / 2)[level]
    return ranks


def _unmeasured() -> str:
    return (
        "The zeros lie far below all other values, so they seem to mean 'not measured', and as amounts they "
        f"would outweigh all else. Give missing=[0]{flag('missing 0')}, or transform='rank' if they were too "
        "low to be measured"
    )
