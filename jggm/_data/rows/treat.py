"""Bring dependent, heavy-tailed rows with hidden causes to the cells of independent normal ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jggm._data.factors.lost import with_fewer
from jggm._data.factors.removal import OWN_FACTORS, Removal, remove_factors
from jggm._data.rows import inflation
from jggm._data.rows.links import Links
from jggm._data.rows.stack import Stack
from jggm._data.rows.weights import Weights, weigh
from jggm._data.rows.whitening import whiten
from jggm._data.treatment import Treatment


class Treated(NamedTuple):
    """The cells for the sampler, and how they were reached.

    Attributes:
        rows: What the graph is of: the whitened and weighted rows, less their factors.
        weights: As the rows would be weighed, whether or not they were.
        clustered: The dependence that is left between rows of one subject or moment.
        serial: How many times the series would still count the same evidence.
    """

    removal: Removal
    rows: Stack
    weights: Weights
    clustered: inflation.Inflation
    serial: float

    def power(self, excess: Float[np.ndarray, "cell cell"]) -> Float[np.ndarray, " cell"]:
        return 1 / (inflation.factor(excess, self.rows.df) + self.serial - 1)

    def tempering(self) -> dict[str, Any]:
        """The fields of `Dataset` that count the evidence once."""
        excess, relative = self.clustered[:2]
        variance, left = inflation.split_common(excess, self.rows.df, len(relative))
        found = {"power": self.power(excess)}
        if variance:
            found |= {
                "chance": np.sqrt(variance) * np.maximum(relative, 0.05),
                "chance_power": self.power(left),
            }
        return found


def treat(
    stack: Stack,
    links: Links,
    lost: Sequence[Float[np.ndarray, "node lost"]],
    lost_df: Sequence[int],
    untied: Bool[np.ndarray, "cell node"],
    treatment: Treatment,
) -> Treated:
    """A series takes two passes, since outliers and hidden causes blur its coefficients in the first."""
    model, weights = stack.values, Weights.even(len(stack.values))
    for last in (True,) if links.series is None else (False, True):
        rows = stack if links.series is None else whiten(stack, links.series, model, weights.weight)
        weights = weigh(rows, untied)
        rows = rows.weighted(weights.weight) if treatment.robust else rows
        fewer = np.add(lost_df, rows.by_cell(weights.gross) * treatment.robust).tolist()
        clustered = _clustered(rows, links)
        removal = remove_factors(
            with_fewer(rows.cells, fewer), lost, treatment.hidden, power_for_factors(rows, clustered)
        )
        if not last:
            model = _without_factors(stack, removal).values
    if removal.found:
        rows = _without_factors(rows, removal)
        clustered = _clustered(rows, links)
    serial = 1.0
    if links.series is not None:
        steady = inflation.of_series(rows.standard, links.series, int((rows.sizes > 0).sum())).factor
        serial = max(steady, inflation.of_neighbours(rows.standard, links.series))
    return Treated(removal, rows, weights, clustered, serial)


def power_for_factors(rows: Stack, clustered: inflation.Inflation) -> Float[np.ndarray, " cell"]:
    """Loadings that are a cell's own are no less certain because other cells hold its subjects."""
    given = clustered.excess, rows.df
    return 1 / np.where(rows.df >= OWN_FACTORS, inflation.within(*given), inflation.factor(*given))


def _clustered(rows: Stack, links: Links) -> inflation.Inflation:
    cells, nodes = len(rows.sizes), rows.values.shape[1]
    found = [inflation.of_clusters(rows, label) for label in links.clusters()]
    if not found:
        return inflation.Inflation(np.zeros((cells, cells)), np.ones(nodes), 0.0, 0.0)
    return max(found, key=lambda each: each.excess.sum())._replace(
        excess=np.sum([each.excess for each in found], 0)
    )


def _without_factors(stack: Stack, removal: Removal) -> Stack:
    if not removal.found:
        return stack
    return stack.with_values(
        np.vstack([removal.residual(c, stack.values[rows]) for c, rows in enumerate(stack.slices)])
    )
