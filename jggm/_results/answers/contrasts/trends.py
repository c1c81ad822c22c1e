"""Which edges grow or fade with time.

A least-squares slope is a difference between two weighted means, of the late periods and of the early ones.
So it is weighed like any other comparison.
"""

import numpy as np
import pandas as pd

from jggm._common.errors import InputError
from jggm._results.answers.contrasts.comparison import Comparison
from jggm._results.answers.contrasts.groups import Groups
from jggm._results.answers.contrasts.negligible import Gaps
from jggm._results.answers.edges.tables import central_interval
from jggm._results.answers.empty import explained
from jggm._results.answers.holdout import Claims, weigh_draws
from jggm._results.answers.joint import FAR_FROM_ANY_LIST, Block, find_claims, nearest_claim
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, find_cells
from jggm._results.record import Record


def trend_table(
    record: Record, within: Cells | None, fdr: float, min_change: float, threshold: float, interval: float
) -> pd.DataFrame:
    check_number("min_change", min_change, 0, 2, 0.1)
    check_number("interval", interval, 0, 1, 0.95)
    check_number("threshold", threshold, 0, 1, 0.5)
    groups, apart, span = _early_and_late(record, within)
    comparison, margin = Comparison(groups), min_change * apart / span

    def examine(block: Block) -> Claims:
        values = comparison.values(block)
        early, late = (values.take(np.full((1, len(block.pair)), side)) for side in (0, 1))
        claims = weigh_draws(late.exceeds(early, margin)[:, 0], early.exceeds(late, margin)[:, 0])
        return claims | {"pair": block.pair, "size": (late.draws - early.draws).mean(axis=(0, 1))}

    claims = find_claims(record, groups.cells, examine, fdr, threshold, comparison.moved(threshold / 2))
    pair, bounds = claims["pair"], np.empty((2, len(claims["pair"])))
    for some in record.blocks(len(pair), len(groups.cells)):
        early, late = comparison.read(pair[some]).draws.swapaxes(0, 1)
        bounds[:, some] = central_interval(late - early, interval)
    slopes = {"slope": claims["size"], "slope_lower": bounds[0], "slope_upper": bounds[1]}
    slopes |= groups.own_columns(pair, 0, 1)
    columns = {**record.pair_columns(pair), "prob": claims["prob"]}

    def why() -> str:
        verdict = Gaps(comparison).verdict("difference", margin)
        nearest = nearest_claim(record, groups.cells, examine, comparison.moved(FAR_FROM_ANY_LIST))
        return (
            f"No pair credibly grows or fades by more than {min_change:g} from the first period to the last. "
            f"The slope compares the late periods with the early ones. {verdict} {nearest}"
        )

    return explained(pd.DataFrame(columns | {name: x / apart for name, x in slopes.items()}), why)


def _early_and_late(record: Record, within: Cells | None) -> tuple[Groups, float, float]:
    """The two means, how far apart in time they lie, and how far the first period lies from the last."""
    data = record.dataset
    if data.time is None:
        raise InputError("A trend needs ordered groups. Fit with time=, and bins= if that is continuous.")
    cells = find_cells(record, within)
    cells = cells[data.active[cells].any(axis=1)]
    label, period = np.divmod(cells, data.grid[1])
    held = np.zeros(data.grid, bool)
    held[label, period] = True
    cells, label, period = (x[held.sum(axis=1)[label] > 1] for x in (cells, label, period))
    if not len(cells):
        raise InputError(f"That leaves fewer than two labels of {data.time.name!r} with data. Take more.")
    # Regions are centred with those that have the same periods, or one that drops out would make a trend.
    kind = np.unique(held, axis=0, return_inverse=True)[1].ravel()[label]
    (kind, period), term = np.unique([kind, period], axis=1, return_inverse=True)
    time, term = period if data.time.positions is None else data.time.positions[period], term.ravel()
    # A period's mean counts its groups alike, so its precision is that of their harmonic mean.
    precision = np.bincount(term) ** 2 / np.bincount(term, 1 / data.effective_df[cells])
    weight = precision * (
        time - np.bincount(kind, precision * time)[kind] / np.bincount(kind, precision)[kind]
    )
    weight /= weight.clip(0).sum()
    sides = [[(w, cells[term == k]) for k, w in enumerate(sign * weight) if w > 1e-9] for sign in (-1, 1)]
    return Groups(record, sides), float(weight @ time), float(np.ptp(time))
