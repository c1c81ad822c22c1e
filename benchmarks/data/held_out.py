"""Real tables, cut into a small sample and the rest."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.data.studies import TCGA, read
from benchmarks.harness.scores import log_density
from benchmarks.peers.covariances import Cells, Covariances


class Source(NamedTuple):
    """A table of group columns and variables alone, and the rows of each cell that are fitted."""

    title: str
    table: Callable[[], pd.DataFrame]
    groups: dict[str, str]
    rows: int


class Split(NamedTuple):
    """Cells are in the order of `labels`. Both parts are less the means of the sample."""

    groups: dict[str, str]
    labels: list[tuple]
    sample: Cells
    rest: Cells

    def table(self) -> pd.DataFrame:
        """The sample, with its groups."""
        parts = [
            pd.DataFrame(x).add_prefix("v").assign(**dict(zip(self.groups.values(), label, strict=True)))
            for label, x in zip(self.labels, self.sample, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def gain(self, covariances: Covariances) -> float:
        """The held-out log density a row, above that of independent standard normals. Cells count alike."""
        unit = np.eye(covariances.shape[-1])
        return float(
            np.mean(
                [
                    log_density(c, x) - log_density(unit, x)
                    for c, x in zip(covariances, self.rest, strict=True)
                ]
            )
        )


def split(source: Source, seed: int) -> Split:
    """Complete rows, as normal scores within each cell, of the cells that have at least two to spare."""
    rng, by = np.random.default_rng(seed), list(source.groups.values())
    found = Split(source.groups, [], sample := [], rest := [])
    for label, rows in source.table().dropna().groupby(by):
        if len(rows) >= source.rows + 2:
            x = rng.permutation(ndtri(rows.drop(columns=by).rank().to_numpy() / (len(rows) + 1)))
            x -= x[: source.rows].mean(axis=0)
            found.labels.append(label)
            sample.append(x[: source.rows])
            rest.append(x[source.rows :])
    return found


def _columns(file: str, groups: list[str], first: int, count: int | None = None) -> pd.DataFrame:
    data = read(file)
    return data[[*groups, *data.columns[first:][:count]]]


def _by(title: str, file: str, side: str, group: str, rows: int, *variables: int) -> Source:
    return Source(title, partial(_columns, file, [group], *variables), {side: group}, rows)


SOURCES = {
    "nhanes": Source(
        "NHANES",
        partial(_columns, "nhanes.csv.gz", ["sex", "decade"], 4),
        {"space": "sex", "time": "decade"},
        40,
    ),
    "cytometry": _by("Cytometry", "cytof_tcell_days.csv.gz", "time", "day", 30, 1),
    "sachs": _by("Sachs", "sachs.csv", "space", "condition", 30, 1),
    "mood": _by("Mood diary", "mood_diary.csv.gz", "space", "group", 40, 4),
    "brainspan": _by("BrainSpan", "brainspan_12genes.csv", "space", "region", 15, 5),
    "tcga": _by("Breast tumours", TCGA, "space", "cluster", 40, 2, 30),
}
