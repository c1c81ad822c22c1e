"""What a fit tells of its assumptions, and of how its rows were treated."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jggm._common.messages import option
from jggm._common.pair_order import pair_count
from jggm._data.dataset import Check, Dataset
from jggm._results.record import Record
from jggm._runner.samples import Samples

# The default prior expects at most half of the pairs to be edges.
_DENSE = 0.45
# A few variables can well have that many.
_FEWEST_PAIRS = 45
_SPARSE = "a sparse graph"


def density_check(dataset: Dataset, samples: Samples, settings: Mapping[str, Any]) -> Check:
    """Every departure from the model widens the scores of absent edges, and a learned density follows."""
    fitted = dataset.active.sum(axis=1) > 1
    counts = samples.edge_count[:, :, fitted]
    share = float(counts.sum() / max(counts.size, 1) / pair_count(len(dataset.variables)))
    check = Check(_SPARSE, "share of pairs that are edges", share)
    if share < _DENSE or "eta1" not in samples.scalars or pair_count(len(dataset.variables)) < _FEWEST_PAIRS:
        return check
    note = (
        f"The learned density of edges is at its limit: {share:.0%} of all pairs. If the graph is dense, the "
        f"sizes of the partial correlations say more than their number: ask for the strong ones with "
        f"{option('min_strength')}."
    )
    unused = [name for name in ("subject", "sequence", "hidden") if not settings.get(name)]
    if unused:
        note += (
            " Rows that depend on each other, or on hidden causes, look dense too: see "
            f"{', '.join(map(option, unused))}."
        )
    remedy = " or ".join(f"{name}=" for name in ("min_strength", *unused))
    return check._replace(remedy=remedy, note=note)


def holding(record: Record) -> list[str]:
    """The assumptions that can be said to hold. A dense graph of a few variables is no fault, nor sparse."""
    checks = (check for check in record.dataset.checks if not check.remedy)
    return [check.assumption for check in checks if check.assumption != _SPARSE or check.value < _DENSE]


class Assumptions:
    _record: Record

    def checks(self) -> pd.DataFrame:
        """Each assumption, the statistic that measures it, whether it holds, and the remedy if it does not.

        It is empty for a fit that was saved without them.

        Each is measured on what is left after the options that were given, and fails in this case:

        - Subjects: an unused column of labels, the rows' places in their groups, or rows that resemble each
          other show that the evidence is counted over 1.15 times more than was allowed for, beyond chance.
        - Autocorrelation: the same, for the rows as they stand or in the order of an unused column of times.
        - Factors: the test of `hidden="auto"` finds a further one.
        - Selection on the row sum, from 5 variables on: the sum lacks over 40% of its variance, beyond
          chance.
        - Heavy tails: `robust` is off, and there is an outlier or the rows have at most 20 degrees of
          freedom.
        - Row totals, for counts under "log", "log1p" or "rank": over a quarter of the variance goes with
          them.
        - A sparse graph, from 10 variables on: 45% of the pairs are edges.
        """
        found = self._record.dataset.checks
        table = pd.DataFrame(list(found), columns=list(Check._fields)).astype({"value": float})
        table.insert(3, "holds", (table["remedy"] == "").astype(bool))
        return table.drop(columns="note")

    def weights(self) -> pd.DataFrame:
        """The group, `weight` and whether it is an `outlier`, of each row that was used.

        The index is the table's own, or the line in the file. Weights average about 1, and all are 1 if
        the rows look normal or `robust` is off. It is empty for covariance matrices.

        Weights are those of a multivariate t distribution whose tails are learned. Groups with fewer than 30
        degrees of freedom, or than twice the variables, share the covariance that distances are taken under.
        An `outlier` weighs under a half, and lies further out than any normal row would. Once rows are
        weighed, `precision()` and the noise describe the bulk of them.

        Before that, a row at least four times as far from the medians as usual, and far outside the others'
        spread, gets next to no weight. Only this step applies to a variable with mostly equal values, or to
        under 12 rows.
        """
        rows = self._record.dataset.rows
        if rows is None:
            return pd.DataFrame({"weight": np.zeros(0), "outlier": np.zeros(0, bool)})
        index = pd.Index(rows.label, name="row")
        groups = pd.DataFrame(self._record.cell_columns(rows.cell), index)
        groups = groups.rename(columns={"weight": "weight_", "outlier": "outlier_"})
        return groups.assign(weight=rows.weight, outlier=rows.outlier)

    @property
    def loadings(self) -> xr.DataArray:
        """How far each hidden cause moves each variable, for one deviation of the cause, strongest first.

        They are in the units of the transformed data, and NaN where a group has fewer causes than another.

        They are known only up to a rotation. A group with 30 degrees of freedom has its own, and smaller ones
        share theirs. They are fitted in turn with a quick sparse graph, or past 400 variables by factor
        analysis.

        "auto" counts a cause if its eigenvalue stands out and it predicts the variables more cheaply than
        single edges do, so a hub or a strong chain is none. It looks in each group, and in all together.
        """
        record = self._record
        loadings = record.dataset.loadings
        loadings = np.zeros((record.cells, 0, record.nodes)) if loadings is None else loadings.copy()
        coords = {axis.name: axis.labels for axis in record.axes}
        factor = "factor_" if "factor" in coords else "factor"
        coords |= {factor: np.arange(1, loadings.shape[1] + 1), "node": np.array(record.dataset.variables)}
        shaped = loadings.reshape([len(labels) for labels in coords.values()])
        return xr.DataArray(shaped, coords=coords, dims=list(coords), name="loadings")
