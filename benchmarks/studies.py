"""Real data whose rows depend on each other, with the options of `jggm.fit` that say how."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.real_data import read


class Dependent(NamedTuple):
    title: str
    table: Callable[[], pd.DataFrame]
    options: dict[str, Any]


def kang(first: int = 0) -> pd.DataFrame:
    table = read("kang_acpca_window5.csv")
    return table[["region", "donor", *table.columns[4 + first : 34 + first]]]


def brainspan() -> pd.DataFrame:
    table = read("brainspan_12genes.csv").merge(read("brainspan_donors.csv"), on="sample")
    return table.drop(columns=["sample", "structure_name", "age"]).dropna(subset="region")


STUDIES = {
    "kang": Dependent("Kang, 30 genes", kang, {"space": "region", "subject": "donor"}),
    "brainspan": Dependent(
        "BrainSpan",
        brainspan,
        {"space": "region", "time": "period", "subject": "donor", "transform": "log1p"},
    ),
    "qmdiab": Dependent(
        "QMDiab", lambda: read("qmdiab.csv.gz").drop(columns="t2d"), {"space": "fluid", "subject": "subject"}
    ),
    "mood": Dependent(
        "Mood diary",
        lambda: read("mood_diary.csv.gz"),
        {"space": "group", "subject": "subject", "sequence": ["day", "beep"]},
    ),
    "beijing": Dependent(
        "Beijing",
        lambda: read("beijing_air_daily.csv.gz"),
        {"space": "station", "time": "month", "sequence": ["year", "month", "day"], "transform": "rank"},
    ),
}
