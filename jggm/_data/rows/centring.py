"""Take out of the rows what the graph is not about: means, covariates, trends and the levels of series."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._data.cells.compress import project
from jggm._data.rows.links import Links
from jggm._data.rows.stack import Stack
from jggm._data.variables.covariates import Covariates

# Fewer rows than this cannot spare a degree of freedom for a trend, or a series one for its level.
_SPARING_ROWS = 8


def stack_rows(
    x: Float[np.ndarray, "table_row node"],
    covariates: Covariates,
    links: Links,
    sizes: Int[np.ndarray, " cell"],
    center: bool,
    levels: bool,
) -> Stack:
    """With `levels`, each subject's series is taken about its own mean, if the usual one is long enough."""
    series, subject = links.series, None
    if levels and center and series is not None and links.repeats(np.repeat(np.arange(len(sizes)), sizes)):
        strand = np.cumsum(series.first)
        subject = links.subject if np.median(np.bincount(strand)[strand]) >= _SPARING_ROWS else None
    cells, parts, absorbed = [], [], np.zeros(len(links.rows))
    for places in np.split(np.arange(len(links.rows)), np.cumsum(sizes)[:-1]):
        rows = links.rows[places]
        values, design = x[rows], covariates.design(rows)
        if series is not None and len(rows) >= _SPARING_ROWS:
            time = series.time[places]
            design = np.column_stack([design, time - time.mean()])
        if subject is not None and len(rows):
            own = subject[places]
            values, design = less_levels(values, own), less_levels(design, own)
            absorbed[places] = 1 / np.bincount(own)[own] - 1 / len(rows)
        cells.append(values)
        parts.append(project(values, design, center))
    return Stack.of(cells, parts, None if subject is None else absorbed)


def less_levels(
    x: Float[np.ndarray, "row column"], label: Int[np.ndarray, " row"]
) -> Float[np.ndarray, "row column"]:
    """Less the mean of each label's rows. What is constant within labels becomes exactly 0."""
    shifted = x - pd.DataFrame(x).groupby(label).transform("first").to_numpy()
    return shifted - pd.DataFrame(shifted).groupby(label).transform("mean").to_numpy()
