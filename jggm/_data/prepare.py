"""From whatever the user has to a `Dataset`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jggm._data.cells import assemble, summarise
from jggm._data.dataset import Axis, Dataset
from jggm._errors import InputError


def prepare(
    table: Any,
    *,
    space: str | None = None,
    time: str | None = None,
    variables: Sequence[str] | None = None,
    exclude: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    center: bool = True,
    transform: str | None = None,
    time_order: Sequence[Any] | None = None,
    samples: Any = None,
    n: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
) -> Dataset:
    """Check a table and reduce it to one small matrix for each cell."""
    if isinstance(table, str | os.PathLike):
        table = pd.read_csv(table)
    elif isinstance(table, Mapping):
        key = space or time or "group"
        space = space or (None if time else key)
        table = pd.concat([_frame(part).assign(**{key: label}) for label, part in table.items()])
    frame = _frame(table)
    keys = [name for name in (space, time) if name]
    for name in [*keys, *(variables or ()), *(covariates or ())]:
        if name not in frame:
            raise InputError(f"There is no column {name!r}.")
    taken = [*keys, *(covariates or ()), *(exclude or ())]
    names = list(variables or [name for name in frame.select_dtypes("number") if name not in taken])
    labelled = frame.dropna(subset=keys)
    notes = [f"Left out {len(frame) - len(labelled)} rows without a label."] * (len(labelled) < len(frame))
    x = labelled[names].to_numpy(float)
    if transform:
        x = {"log": np.log, "log1p": np.log1p}[transform](x)
    z = np.zeros((len(x), 0))
    if covariates:
        z = pd.get_dummies(labelled[list(covariates)]).to_numpy(float)
    cell, size = np.zeros(len(x), int), 1
    axes: list[Axis | None] = [None, None]
    for k, column in enumerate((space, time)):
        if column:
            codes, found = pd.factorize(labelled[column], sort=k == 1)
            labels = np.array(list(found))
            axes[k] = Axis(column, labels, labels.astype(float) if k and labels.dtype.kind in "if" else None)
            cell, size = cell * len(labels) + codes, size * len(labels)
    cells = [summarise(x[cell == c], z[cell == c], center) for c in range(size)]
    return replace(assemble(cells, names, axes[0], axes[1]), notes=tuple(notes))


def _frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table.rename(columns=str)
    return pd.DataFrame(np.asarray(table)).rename(columns=lambda j: f"x{j}")
