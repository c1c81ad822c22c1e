"""Estimate the lagged effects in each cell, with errors from a jackknife over people or stretches of time."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.pooling import members, ratio
from jggm._data.rows.levels import Levels
from jggm._data.rows.links import Links, Series
from jggm._data.rows.stack import Stack
from jggm._data.series.autoregression import Autoregression
from jggm._data.series.borrowing import Effects
from jggm._data.series.further import further_lags
from jggm._data.series.moments import Moments, Process, lagged_sums, moments, solve

# A regression on all variables needs this many rows for each, and its jackknife this many entries at most.
_ROWS_A_NODE, _MOST_ENTRIES = 4, 2**23
# The parts that the jackknife leaves out in turn. With fewer people than the least, they are stretches.
_MOST_PARTS, _FEWEST_PEOPLE = 40, 5
# An effect's own measure of its error is joined with the usual one, which counts as so many parts.
_USUAL_DF = 8
# No value counts as lying further out than this many deviations.
_FARTHEST = 5.0
# Gaps in single variables bias their effects by about the leverage that they add to the other rows.
_HARMLESS = 0.01


@dataclass(frozen=True)
class Model:
    """Variables are in units of their deviation within series, over all cells.

    Attributes:
        estimate, variance: From each cell's own rows. The variance is infinite where they give none.
        cells, second: Each cell's process, under the posterior mean of its effects, and their second lag.
        incomplete: The rows that were left out for their gaps.
    """

    unit: Float[np.ndarray, " node"]
    estimate: Float[np.ndarray, "cell target source"]
    variance: Float[np.ndarray, "cell target source"]
    cells: Process
    second: Float[np.ndarray, "target source"] | None
    incomplete: int


def fit_model(
    stack: Stack, links: Links, levels: Levels, fitted: Autoregression | None = None
) -> Model | str:
    """The model, or else why there is none. `stack` is free of the `levels`."""
    series, (cells, nodes) = links.series, (len(stack.sizes), stack.values.shape[1])
    assert series is not None
    values, whole = _usable(stack, levels)
    if (rows := int(np.sum(series.follows & whole & np.roll(whole, 1)))) < _ROWS_A_NODE * nodes + 10:
        what = "rows" if whole.all() else "complete rows"
        return f"only {rows:,} {what} directly follow another, which is too few for {nodes:,} variables"
    if (parts := min(_MOST_PARTS, _MOST_ENTRIES // (cells * nodes**2))) < _FEWEST_PEOPLE:
        return f"{cells:,} groups of {nodes:,} variables are too many for a regression on all of them"
    if np.sum(1 - levels.leverage(whole), where=whole) < 1.5 * len(np.unique(levels.label[whole])):
        return "most series have fewer than three rows, which cannot tell a lagged effect from a level"
    unit = np.sqrt(ratio(np.nansum(values**2, axis=0), (~np.isnan(values)).sum(axis=0)))
    y = values / np.where(unit > 0, unit, 1)
    filled = np.nan_to_num(y[:, unit > 0])
    if not filled.size:
        return "no variable varies within a series"
    if np.linalg.eigvalsh(filled.T @ filled)[0] < 1e-4 * whole.sum():
        return "some variables determine another, as shares and centred log ratios do"
    y = y.clip(-_FARTHEST, _FARTHEST)
    part = _parts(links, series, stack.cell, parts)
    parts = part.max() + 1
    weight = np.ones(len(y)) if links.weight is None else links.weight
    further = further_lags(fitted, y, stack, series)
    second = further.second
    sums = moments(y, series, levels, weight, stack.cell * parts + part, cells * parts, further.predicted)
    sums = Moments._make(x.reshape(cells, parts, *x.shape[1:]) for x in sums)
    by_cell = Moments._make(x.sum(axis=1) for x in sums)
    pooled, settled = solve(total := Moments._make(x.sum(axis=0) for x in by_cell), second)
    if not settled or np.linalg.eigvalsh(pooled.covariance)[0] <= 0:
        return "the series do not settle about their levels"

    # A small cell cannot be solved alone. It leans on the pooled process, and its step from that is scaled
    # up.
    pull = nodes / (nodes + by_cell.rows) if cells > 1 else np.zeros(1)
    own, settled = solve(by_cell, second, pooled, pull)
    others = Moments._make(whole[:, None] - x for whole, x in zip(by_cell, sums, strict=True))
    without, steady = solve(others, second, pooled, pull[:, None])
    usual = further.covariance(total, pooled)

    def direct(sums: Moments, process: Process, share: np.ndarray) -> Float[np.ndarray, "*part node node"]:
        """The first-order effects, less what the further lags pass off as such."""
        share = share[..., None, None]
        covariance = (1 - share) * further.covariance(sums, process) + share * usual
        return process.effects - np.linalg.solve(process.covariance, covariance.mT).mT

    centre, left_out = direct(total, pooled, np.zeros(())), direct(others, without, pull[:, None])
    scale = ratio(np.ones(1), 1 - pull)[:, None, None]
    estimate = centre + scale * (direct(by_cell, own, pull) - centre)
    active = stack.by_cell(~np.isnan(y)) > 0
    known = active[:, :, None] & active[:, None] & (settled & (by_cell.rows > 2))[:, None, None]
    plain = (
        np.einsum("cii->ci", own.noise).clip(1e-3)[..., None]
        * np.einsum("cjj->cj", np.linalg.inv(own.covariance))[:, None]
    )
    plain = ratio(np.abs(plain), np.minimum(by_cell.counts[:, 1], by_cell.rows[:, None, None]))
    variance = _jackknife(scale[:, None] * left_out, (sums.rows > 0) & steady, np.where(known, plain, 0))
    estimate, variance = np.where(known, estimate, 0), variance * further.inflation
    mean = Effects(estimate, variance).mean.reshape(estimate.shape)
    likeliest = solve(by_cell, second, pooled, pull, mean + pooled.effects - centre)[0]
    return Model(unit, estimate, variance, likeliest, second, int(np.sum(~whole)))


def _usable(stack: Stack, levels: Levels) -> tuple[Float[np.ndarray, "row node"], Bool[np.ndarray, " row"]]:
    """The values and their rows: in short series only complete ones, for which the bias is known."""
    known, whole = ~np.isnan(stack.values), np.ones(len(stack.cell), bool)
    if not known.all():
        added = known * (np.square(levels.basis(known)).sum(axis=0) - levels.leverage(whole)[:, None])
        if ratio(stack.by_cell(added), counts := stack.by_cell(known)).max() > _HARMLESS:
            whole = (known | (counts == 0)[stack.cell]).all(axis=1)
            return levels.removed(np.where(whole[:, None], stack.values, np.nan)), whole
    return stack.values, whole


def _parts(links: Links, series: Series, cell: Int[np.ndarray, " row"], most: int) -> Int[np.ndarray, " row"]:
    """A person is in the same part in all cells. A stretch is the same share of every series."""
    if links.subject is not None and links.repeats(cell) and links.subject.max() + 1 >= _FEWEST_PEOPLE:
        # Dealt in the order of their first cells, so that each cell's people are in different parts
        return np.argsort(np.argsort(np.unique(links.subject, return_index=True)[1]))[links.subject] % most
    strand = np.cumsum(series.first) - 1
    length = np.bincount(strand)
    return series.rank * int(np.clip(np.sqrt(np.median(length)), 2, most)) // length[strand]


def _jackknife(
    left_out: Float[np.ndarray, "cell part node node"],
    used: Bool[np.ndarray, "cell part"],
    plain: Float[np.ndarray, "cell node node"],
) -> Float[np.ndarray, "cell node node"]:
    """Each variance, moderated toward the usual multiple of the `plain` one. That is 0 without data."""
    count, used = used.sum(axis=1)[:, None, None], used[..., None, None]
    df = np.maximum(count - 1, 0) * (plain > 0)
    apart = used * (left_out - ratio((used * left_out).sum(axis=1), count)[:, None])
    apart *= np.sqrt(ratio(df, count * plain))[:, None]
    times, own = (apart**2).sum(axis=1), np.eye(plain.shape[1], dtype=bool)
    usual = np.where(
        own, *(max(float(ratio((df * times)[:, k].sum(), df[:, k].sum())), 1) for k in (own, ~own))
    )
    # The errors are estimated, so the estimates have the variance of a t distribution.
    moderated = (df * times + _USUAL_DF * usual) / (df + _USUAL_DF - 2)
    # Cells with the same people repeat some of their evidence.
    overlap = max(float(ratio((apart.sum(axis=0) ** 2).sum(), times.sum())), 1)
    return np.where(plain > 0, plain * moderated * overlap, np.inf)


def along(
    model: Model, vector: Float[np.ndarray, " row"], series: Series, cell: Int[np.ndarray, " row"]
) -> Float[np.ndarray, "cell node node"]:
    """The covariance of Σ vector × y over one series, summed over each cell's series."""
    column = vector[:, None, None]
    sums = lagged_sums(column, column, series, cell, len(model.estimate))
    return model.cells.weighed(sums, model.second)[:, 0]


def has_own_trends(stack: Stack, model: Model, levels: Levels, series: Series) -> bool:
    """Whether the slopes of the series vary more than a model without trends expects, beyond chance."""
    slope = Levels(levels.label, series.time).basis(np.ones(len(stack.cell), bool))[1]
    y = np.nan_to_num(ratio(stack.values, model.unit)).clip(-_FARTHEST, _FARTHEST)
    found = ((members(levels.label) @ (slope[:, None] * y)) ** 2).sum(axis=0)
    expected = np.diag(along(model, slope, series, stack.cell).sum(axis=0))
    excess, error = (ratio(found, expected) - 1)[found > 0], np.sqrt(2 / (slope @ slope))
    # The model was fitted to these rows, so chance gives well under one of these errors.
    return bool(excess.mean() > 1.5 * error / np.sqrt(len(excess)))
