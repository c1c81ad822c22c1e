"""A fit's covariance and precision matrices, and what they predict."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._results.answers.precision import precision_matrices
from jggm._results.answers.selection import Rule, Selection
from jggm._results.cells import Cells
from jggm._results.prediction.estimate import Estimate, estimate
from jggm._results.prediction.tables import NewTable, predictability_table
from jggm._results.record import Record


class Matrices:
    _record: Record

    @cached_property
    def _estimate(self) -> Estimate:
        return estimate(self._record)

    def covariance(self) -> xr.DataArray:
        """Each cell's covariance matrix, made to predict new rows, in the units of the transformed data.

        It joins the cell's own rows, the other cells' and the graph, in shares that held-out rows choose.
        It is positive definite in every cell, and describes all the rows, outliers and hidden causes too.
        """
        return self._record.labelled(self._estimate.covariance.copy(), "covariance")

    def precision(
        self,
        *,
        refit: bool = True,
        fdr: float | None = None,
        threshold: float | None = None,
        top: int | None = None,
        criterion: str | None = None,
        ridge: float = 0.0,
        min_strength: float | None = None,
    ) -> xr.DataArray:
        """Each cell's precision matrix, in the units of the transformed data.

        Args:
            refit: True gives the maximum-likelihood estimate from the cell's rows alone, with zeros off the
                edges selected as in `edges`, and NaN where the cell has no evidence on a variable. False
                gives the inverse of `covariance`, which borrows, always exists and predicts better, but has
                no exact zeros. It takes none of the other keywords.
            ridge: Added to the diagonal of the cell's correlation matrix. Any positive value makes the
                refit exist.

        Raises:
            InputError: If a cell has too few samples to refit its edges.
        """
        check_choice("refit", refit, (True, False))
        if not refit:
            if ridge or any(rule is not None for rule in (fdr, threshold, top, criterion, min_strength)):
                raise InputError(
                    "refit=False selects no edges and needs no ridge. Leave the other keywords out."
                )
            inverses = [self._estimate.precision(cell) for cell in range(self._record.cells)]
            return self._record.labelled(np.array(inverses), "precision")
        selection = Selection(self._record, Rule(fdr, threshold, top, criterion, ridge, min_strength))
        return precision_matrices(self._record, map(selection.pairs_of, range(self._record.cells)), ridge)

    def score(self, table: Any, **reading: Any) -> pd.Series:
        """Each new row's log density under the mean and `covariance` of the cell that its labels name.

        It is the density of the transformed values, and of those that are there if some are missing.

        Args:
            table: In any form that `jggm.fit` takes, with the fit's variables, groups and covariates.
            reading: `samples`, `annotation`, `transpose`, `long`, `missing`, `encoding`, `decimal`, `sheet`
                or `date_format`, where this table's differ from those of the fit.

        Raises:
            InputError: For an absent column, a label that the fit has not seen, or a fit without means.
        """
        return NewTable.of(self._record, table, reading).scores(self._estimate)

    def predict(self, table: Any, **reading: Any) -> pd.DataFrame:
        """The table with each value of a variable, missing or not, predicted from the rest of its row.

        Predictions are in the table's own units: conditional means, with the transform undone. The arguments
        are those of `score`.
        """
        return NewTable.of(self._record, table, reading).predictions(self._estimate)

    def predictability(self, within: Cells | None = None, *, interval: float = 0.95) -> pd.DataFrame:
        """The share `r2` of each variable's variance that the others explain, under `covariance`.

        It is of the variance that the covariates leave.
        """
        return predictability_table(self._record, self._estimate, within, interval)
