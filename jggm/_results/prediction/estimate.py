"""Each cell's normal distribution: its mean for any covariates, and its covariance."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._data.dataset import Memory
from jggm._results.prediction.blend import Pulls, Rows, cell_rows, cross_validate
from jggm._results.prediction.graph import Graphs
from jggm._results.prediction.means import coefficients
from jggm._results.prediction.moments import Moments, Regression
from jggm._results.prediction.roots import from_roots
from jggm._results.record import Record

# EM stops when no covariance moves by this much on the scale of correlations, or after this many steps.
_SETTLED, _STEPS = 1e-3, 50


class Estimate(NamedTuple):
    """`worth` is how many independent rows a cell's covariance rests on, with those that it borrows."""

    covariance: Float[np.ndarray, "cell node node"]
    coefficients: Float[np.ndarray, "cell column node"]
    worth: Float[np.ndarray, " cell"]

    def precision(self, cell: int) -> Float[np.ndarray, "node node"]:
        # Inverted as correlations, so that the variables' units cost no accuracy
        sd = np.sqrt(np.diag(self.covariance[cell]))
        inverse = np.linalg.inv(self.covariance[cell] / np.outer(sd, sd))
        return (inverse + inverse.T) / 2 / np.outer(sd, sd)


def estimate(record: Record) -> Estimate:
    data = record.dataset
    _check_served(record)
    record.check_dense("A covariance", 8 * record.cells + 10)
    regression = Regression(data.memory or from_roots(record))
    moments, values = _completed(regression)
    pulls, trials = cross_validate(moments)
    cells = _cells(moments, pulls)
    graphs = Graphs(record, np.array([rows.sd for rows in cells]))
    share = graphs.share(trials, pulls)
    covariance = np.empty(moments.gram.shape[1:])
    for c, rows in enumerate(cells):
        found = graphs[c].mixed(rows, pulls, share)
        covariance[c] = (found + found.T) / 2 * np.outer(rows.sd, rows.sd)
    power = np.where(data.df > 0, data.effective_df, data.effective_df.sum())
    power /= np.maximum(np.where(data.df > 0, data.df, data.df.sum()), 1)
    worth = power * [rows.worth(pulls) for rows in cells]
    return Estimate(covariance, coefficients(regression, values, covariance, data.grid), worth)


def remembered(record: Record) -> Memory:
    """What new rows need."""
    _check_served(record)
    if record.dataset.memory is not None:
        return record.dataset.memory
    if record.dataset.rows is None and record.dataset.digest:
        raise InputError(
            "This fit was made from covariance matrices, which say nothing of the means that new rows need. "
            "Fit the rows themselves, or use covariance() with means of your own."
        )
    raise InputError(
        "This fit's file is too old to hold the means and the transform that new rows need, or it was made "
        "from covariance matrices. Fit the rows again."
    )


def _check_served(record: Record) -> None:
    if record.settings.get("negative_control"):
        raise InputError("A negative control does not describe the data's rows. Use a fit of jggm.fit.")
    if record.settings.get("transform") == "latent":
        raise InputError(
            "Under transform='latent' the graph is of values that are never observed, so covariance, "
            "precision(refit=False), score, predict and predictability do not apply. To predict the observed "
            "values, fit with transform='rank'."
        )


def _cells(moments: Moments, pulls: Pulls) -> list[Rows]:
    df = moments.df.sum(axis=0)
    return list(cell_rows(moments.gram.sum(axis=0), df, moments.seen, pulls.variance, range(len(df))))


def _completed(regression: Regression) -> tuple[Moments, Float[np.ndarray, "row node"]]:
    """The moments and the values, with missing ones filled by EM under the blend."""
    values = np.nan_to_num(regression.memory.values)
    if not np.isnan(regression.memory.values).any():
        return regression.moments(values, None)
    nodes = values.shape[1]
    covariance = regression.observed_variance()[:, None] * np.eye(nodes)
    # At first all cells share their correlations, which a variable that some of them lack could not learn.
    pulls = Pulls(1e-3, 1e12, nodes / 4)
    for last in (False, True):
        for _ in range(_STEPS):
            moments, values = regression.moments(values, covariance)
            moved = 0.0
            for c, rows in enumerate(_cells(moments, pulls)):
                scale, found = np.outer(rows.sd, rows.sd), rows.correlation(pulls)
                moved = max(moved, np.abs(covariance[c] / scale - found).max())
                covariance[c] = found * scale
            if moved < _SETTLED:
                break
        if not last:
            pulls = cross_validate(moments)[0]
    return moments, values
