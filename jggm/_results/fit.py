"""The result of a fit."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from jggm._data.dataset import Dataset
from jggm._errors import InputError
from jggm._results import diagnostics, inference_data, netcdf, tables
from jggm._results.atomic import PathLike
from jggm._results.record import Record, check_names
from jggm._results.selection import select
from jggm._runner.samples import Samples


class Fit:
    _record: Record
    _extend: "Callable[[int], Fit] | None"

    @classmethod
    def _build(
        cls, dataset: Dataset, samples: Samples, settings: dict, extend: "Callable[[int], Fit] | None" = None
    ) -> "Fit":
        check_names(dataset)
        fit = cls.__new__(cls)
        fit._record, fit._extend = Record(dataset, samples, settings), extend
        return fit

    @cached_property
    def edge_prob(self) -> xr.DataArray:
        return self._record.square(self._record.prob, "edge_prob")

    @cached_property
    def partial_corr(self) -> xr.DataArray:
        return self._record.square(self._record.samples.partial_corr, "partial_corr", diagonal=1)

    def edges(self, **rule: Any) -> pd.DataFrame:
        return tables.edge_table(self._record, select(self._record, rule).entries)

    def diagnostics(self) -> pd.DataFrame:
        return diagnostics.diagnostics_table(self._record)

    def to_arviz(self) -> Any:
        return inference_data.to_arviz(self._record)

    def save(self, path: PathLike) -> None:
        netcdf.write(self._record, path)

    def extend(self, draws: int) -> "Fit":
        if self._extend is None:
            raise InputError("A loaded fit cannot be extended: give jggm.fit a checkpoint= instead.")
        return self._extend(draws)
