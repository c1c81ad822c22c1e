"""Choose the model of a series, and keep what it shows beside the same-moment network."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jggm._data.dataset import Dynamics
from jggm._data.rows.levels import LONG, Levels
from jggm._data.rows.links import Links
from jggm._data.rows.stack import Stack
from jggm._data.series.autoregression import Autoregression
from jggm._data.series.between import between_people
from jggm._data.series.model import fit_model, has_own_trends
from jggm._data.variables.centring import stack_rows
from jggm._data.variables.covariates import Covariates


class Diary(NamedTuple):
    """Series, and their levels.

    Attributes:
        levels: What was removed from each series.
        personal: Whether those are people within a cell, and not the cells themselves.
    """

    links: Links
    levels: Levels
    personal: bool

    def dynamics(
        self,
        stack: Stack,
        fitted: Autoregression | None,
        x: Float[np.ndarray, "row node"] | None,
        design: Float[np.ndarray, "row term"],
        own_graphs: bool,
    ) -> Dynamics:
        """`x` has the rows with their levels, if those count. With `own_graphs`, a cell is a person."""
        series, cell = self.links.series, stack.cell
        model = fit_model(stack, self.links, self.levels, fitted)
        assert series is not None
        found = Dynamics(int(np.sum(~series.follows)), self.personal, self.levels.time is not None)
        if isinstance(model, str):
            return found._replace(obstacle=model)
        found = found._replace(estimate=model.estimate, variance=model.variance, incomplete=model.incomplete)
        if x is None or not (self.personal or own_graphs):
            return found
        group, weight = cell * (not own_graphs), self.links.weight
        covariance, people, worth = between_people(x, design, series, cell, group, model, weight)
        return found._replace(levels=covariance, people=people, worth=worth)


def without_levels(
    x: Float[np.ndarray, "table_row node"],
    covariates: Covariates,
    links: Links,
    sizes: Int[np.ndarray, " cell"],
    center: bool,
) -> tuple[Stack, Diary]:
    """The rows less the levels and trends that they need."""
    series, cell = links.series, np.repeat(np.arange(len(sizes)), sizes)
    assert series is not None
    if not (center and links.repeats(cell)):
        levels = Levels(np.unique(cell, return_inverse=True)[1], series.time)
        return stack_rows(x, covariates, links, sizes, center, None), Diary(links, levels, False)
    levels = Levels(np.cumsum(series.first) - 1)
    if np.median(np.bincount(levels.label)[levels.label]) < LONG:
        stack = stack_rows(x, covariates, links, sizes, center, levels)
        model = fit_model(stack, links, levels)
        if isinstance(model, str) or not has_own_trends(stack, model, levels, series):
            return stack, Diary(links, levels, True)
    levels = levels._replace(time=series.time)
    return stack_rows(x, covariates, links, sizes, center, levels), Diary(links, levels, True)
