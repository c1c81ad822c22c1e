"""jggm as a covariance estimator of scikit-learn, which nilearn takes too. Needs `jggm[sklearn]`."""

import re
import warnings
from collections.abc import Collection
from inspect import signature
from typing import Any, Literal, Self

import numpy as np
from jaxtyping import Float

try:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("jggm.sklearn needs scikit-learn 1.6 or later: pip install 'jggm[sklearn]'.") from error

from jggm._common.errors import InputError
from jggm._fit import fit
from jggm._read.source import SEE_INSPECT
from jggm._results.prediction.conditional import Normal
from jggm._spec.models import Neighborhood, PartialCorrelation
from jggm._spec.priors import MRF, Bernoulli

__all__ = ["GraphCovariance"]

_NUMBERS = {"dtype": np.float64, "ensure_all_finite": "allow-nan"}
_OF_FIT = frozenset(signature(fit).parameters)


class GraphCovariance(EmpiricalCovariance):
    """The `covariance()` of one graph, fitted to the rows of an array in which NaN is missing.

    The arguments are those of `jggm.fit`. To transform the values, put a step before this in a pipeline.

    Attributes:
        location_: The mean, or zeros without `center`.
        covariance_, precision_: Positive definite, and each the other's inverse. They have no exact zeros.
        edge_prob_: The posterior probability of each edge, and 0 on the diagonal.
    """

    store_precision = True

    def __init__(
        self,
        *,
        model: PartialCorrelation | Neighborhood | None = None,
        prior: MRF | Bernoulli | None = None,
        sampler: Literal["pair", "cholesky"] = "pair",
        center: bool = True,
        sequence: bool | None = None,
        robust: bool | None = None,
        hidden: int | Literal["auto"] = 0,
        chains: int = 4,
        warmup: int | None = None,
        draws: int | None = None,
        thin: int | None = None,
        seed: int = 0,
        dtype: Literal["auto", "float64", "float32"] = "auto",
        devices: Any = None,
        progress: bool = False,
    ) -> None:
        self.model, self.prior, self.sampler = model, prior, sampler
        self.center, self.sequence, self.robust, self.hidden = center, sequence, robust, hidden
        self.chains, self.warmup, self.draws, self.thin, self.seed = chains, warmup, draws, thin, seed
        self.dtype, self.devices, self.progress = dtype, devices, progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """`X` has one row a sample, and `y` is ignored."""
        X = validate_data(self, X, ensure_min_samples=2, ensure_min_features=2, **_NUMBERS)
        names = list(getattr(self, "feature_names_in_", (f"x{j}" for j in range(X.shape[1]))))
        own = self.get_params(deep=False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found = fit(X, variables=names, **own)
            except InputError as error:
                raise InputError(_in_own_terms(str(error), own)) from None
        for warning in caught:
            text = _in_own_terms(str(warning.message), own)
            warnings.warn_explicit(text, warning.category, warning.filename, warning.lineno)
        self.location_ = found._estimate.coefficients[0, 0]
        self.covariance_ = found.covariance().to_numpy()
        self.precision_ = found.precision(refit=False).to_numpy()
        self.edge_prob_ = found.edge_prob.to_numpy()
        return self

    def score(self, X_test: Any, y: Any = None) -> float:
        """The mean log density of the rows. That of an incomplete row is of the values that are there."""
        check_is_fitted(self)
        X = validate_data(self, X_test, reset=False, **_NUMBERS)
        density = Normal.of(self.precision_, None).log_density(X - self.location_)
        # A row without values has the density 1.
        return float(np.where(np.isnan(X).all(axis=1), 0, density).mean())

    def mahalanobis(self, X: Any) -> Float[np.ndarray, " row"]:
        """The squared distance of each row. That of an incomplete row is of the values that are there."""
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, **_NUMBERS) - self.location_
        distance = np.zeros(len(x))
        patterns, pattern = np.unique(~np.isnan(x), axis=0, return_inverse=True)
        for k, known in enumerate(patterns):
            rows = x[pattern.ravel() == k][:, known].T
            solved = np.linalg.solve(self.covariance_[known][:, known], rows)
            distance[pattern.ravel() == k] = (rows * solved).sum(axis=0)
        return distance

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _in_own_terms(message: str, own: Collection[str]) -> str:
    """A message of `fit`, with advice that does not rest on arguments which the estimator lacks."""
    message = re.sub(
        r"(?:add|with) exclude=(\[.*?\])",
        lambda match: f"{'drop' if match[0].startswith('add') else 'by dropping'} {match[1]} from X",
        message.removesuffix(SEE_INSPECT),
    )
    lacking = sorted(_OF_FIT.intersection(re.findall(r"(\w+)=", message)).difference(own))
    if lacking:
        message += f" For {' and '.join(f'{name}=' for name in lacking)}, call jggm.fit, or change X first."
    return message
