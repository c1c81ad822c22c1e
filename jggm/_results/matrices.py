"""A fit's covariance and precision matrices, and what they predict."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._results.answers.edges.precision import precision_matrices
from jggm._results.answers.edges.selection import Rule, Selection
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
        """Each group's covariance matrix, made to predict new rows, in the units of the transformed data.

        It joins the group's own rows, the other groups' and the graph, in shares that held-out rows choose.
        It is positive definite in every group, and describes all the rows, outliers and hidden causes too.

        It is worked out at the first call, and changes nothing in the graph:

        - Each group's variances and correlations are drawn toward those of all groups, and its correlations
          toward zero, as far as five-fold cross-validation asks. A subject's rows, or a stretch of a series,
          are held out together. Missing values are completed by EM.
        - That is averaged with the correlations of the posterior mean graph, whose share is at most a half.
          Along the directions of most variance, of which a pseudo-likelihood says little, the first step
          gives the variance.
        - For `score` and `predict`, means and covariate effects are drawn toward the common ones likewise.

        With `sample_weight` it is the population's. A file of format 1 or 2 has none if its rows were weighed
        down or taken as a series.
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
        """Each group's precision matrix, in the units of the transformed data.

        The refit is algorithm 17.1 of Hastie, Tibshirani and Friedman, The Elements of Statistical Learning.
        It describes the rows as the sampler saw them, and takes imputed values as observed, with a warning.

        Args:
            refit: True gives the maximum-likelihood estimate from the group's rows alone, with zeros off the
                edges selected as in `edges`, and NaN where the group has no evidence on a variable. False
                gives the inverse of `covariance`, which borrows, always exists and predicts better, but has
                no exact zeros. It takes none of the other keywords.
            ridge: Added to the diagonal of the group's correlation matrix. Any positive value makes the
                refit exist.

        Raises:
            InputError: If a group has too few samples to refit its edges.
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
        """Each new row's log density under the mean and `covariance` of the group that its labels name.

        It is the density of the transformed values, and of those that are there if some are missing.

        A row that lacks a label or a covariate gives NaN, with a warning. The fit's sample sheet is never
        reused.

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

        Under "log" and "log1p" they are therefore medians. Under "rank", new values are placed among the
        fit's own, and predictions stay within their range. Under "clr" they are on the scale of the row's
        other values.

        A DataFrame keeps its index and other columns. Any other input gives the group columns and the
        variables, with a file's rows labelled by their line numbers.
        """
        return NewTable.of(self._record, table, reading).predictions(self._estimate)

    def predictability(self, within: Cells | None = None, *, interval: float = 0.95) -> pd.DataFrame:
        """The share `r2` of each variable's variance that the others explain, under `covariance`.

        It is of the variance that the covariates leave.

        The interval is approximate: Fisher's z on the rows that the group has or borrows, with the upper end
        raised for the doubt about the edges.
        """
        return predictability_table(self._record, self._estimate, within, interval)
