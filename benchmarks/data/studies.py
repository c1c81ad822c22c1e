"""Real tables, read from the folder that JGGM_DATA_DIR names."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.harness.jobs import Unavailable


class Study(NamedTuple):
    title: str
    file: str
    variables: slice
    options: dict[str, Any]


TCGA = "tcga_brca_expression.csv.gz"
STUDIES = {
    "sachs": Study("Sachs", "sachs.csv", slice(1, None), {"space": "condition", "transform": "log"}),
    "tcell": Study(
        "T-cell", "tcell_timecourse.csv", slice(3, None), {"time": "time", "covariates": ["experiment"]}
    ),
    "beijing": Study(
        "Beijing",
        "beijing_air_daily.csv.gz",
        slice(4, None),
        {"space": "station", "time": "month", "transform": "rank", "sequence": ["year", "month", "day"]},
    ),
    "brainspan": Study(
        "BrainSpan",
        "brainspan_12genes.csv",
        slice(5, None),
        {"space": "region", "time": "period", "transform": "log1p", "subject": "donor"},
    ),
    "proteins": Study("Tumour proteins", "tcga_rppa30.csv.gz", slice(1, None), {"space": "tumor"}),
    "tcga": Study("TCGA", TCGA, slice(2, None), {"space": "cluster"}),
    "kang": Study("Kang", "kang_acpca_window5.csv", slice(4, None), {"space": "region", "subject": "donor"}),
}
TITLES = {name: study.title for name, study in STUDIES.items()}


def locate(file: str) -> Path:
    folder = os.environ.get("JGGM_DATA_DIR")
    if not folder or not (Path(folder) / file).exists():
        raise Unavailable(f"{file} is not in the folder that JGGM_DATA_DIR names.")
    return Path(folder) / file


def read(file: str) -> pd.DataFrame:
    return pd.read_csv(locate(file))


def load(study: Study) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the arguments of `jggm.fit`."""
    data = read(study.file)
    names = list(data.columns[study.variables])
    if study.file.startswith("brainspan"):
        data = data.merge(read("brainspan_donors.csv"), on="sample")
    return data, {"variables": names, **study.options}
