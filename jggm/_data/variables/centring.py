"""Take out of the rows what the graph is not about: means, covariates, trends and the levels of series."""

import numpy as np
from jaxtyping import Float, Int

from jggm._data.cells.compress import project, project_design
from jggm._data.rows.levels import LONG, Levels
from jggm._data.rows.links import Links
from jggm._data.rows.stack import Stack
from jggm._data.variables.covariates import Covariates


def stack_rows(
    x: Float[np.ndarray, "table_row node"],
    covariates: Covariates,
    links: Links,
    sizes: Int[np.ndarray, " cell"],
    center: bool,
    levels: Levels | None,
) -> Stack:
    """`levels` are those of the series within the cells, which then take the place of a cell's mean."""
    series, cells, parts = links.series, [], []
    for places in np.split(np.arange(len(links.rows)), np.cumsum(sizes)[:-1]):
        rows = links.rows[places]
        values, design = x[rows], covariates.design(rows)
        if series is not None and len(rows) >= LONG:
            time = series.time[places]
            design = np.column_stack([design, time - time.mean()])
        if levels is not None and len(rows):
            own = levels.of(places)
            values, design = own.removed(values), own.removed(design)
        cells.append(values)
        parts.append(project(values, design, center) if levels is None else project_design(values, design))
    return Stack.of(cells, parts, levels)
