"""Deal the groups out anew at random, so that the edges stay and every difference between groups is false."""

import numpy as np
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._data.rows.links import Links, Series, starts
from jggm._read.labels import combined

# A series without subjects is dealt in about this many stretches.
_STRETCHES = 8


def destroy_differences(
    links: Links, cell: Int[np.ndarray, " row"], periods: int, seed: int
) -> tuple[Links, Int[np.ndarray, " row"]]:
    """The links in the order of the rows' new cells, and those cells."""
    if np.ptp(cell) == 0:
        raise InputError("destroy='differences' needs two or more groups with samples. Give space= or time=.")
    rng, series = np.random.default_rng(seed), links.series
    strand = np.zeros(len(cell), int)
    if links.subject is None and series is None:
        new = rng.permutation(cell)
    else:
        if links.subject is None and series is not None:
            unit = series.blocks(np.bincount(cell).max() / _STRETCHES)
        else:
            assert links.subject is not None
            unit, strand = links.subject, links.subject * links.repeats(cell)
        region, period = (_exchange(unit, label, rng) for label in np.divmod(cell, periods))
        new = region * periods + period
    order = np.argsort(new, kind="stable") if series is None else np.lexsort((series.time, strand, new))
    if series is not None:
        # Rows that came from different cells do not follow each other.
        clock = None if series.clock is None else series.clock[order]
        series = Series(starts(new[order], strand[order], cell[order]), series.time[order], clock)
    subject, weight = (None if each is None else each[order] for each in (links.subject, links.weight))
    if weight is not None:
        weight = weight * np.bincount(new)[new[order]] / np.bincount(new[order], weight)[new[order]]
    return Links(links.rows[order], subject, series, weight), new[order]


def _exchange(
    unit: Int[np.ndarray, " row"], label: Int[np.ndarray, " row"], rng: np.random.Generator
) -> Int[np.ndarray, " row"]:
    """Each unit takes, in a random order, the labels of a random unit that has as many.

    So people who are in one group change groups, and those who are in all have theirs shuffled.
    """
    part = combined([unit, label])
    first = np.unique(part, return_index=True)[1]
    owner, new = unit[first], np.empty(len(first), int)
    held = np.bincount(owner)[owner]
    givers, takers = (
        np.lexsort((rng.random(len(first)), rng.permutation(owner.max() + 1)[owner], held)) for _ in range(2)
    )
    new[takers] = label[first][givers]
    return new[part]
