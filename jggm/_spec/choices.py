"""The model and the prior that a user's arguments stand for."""

from typing import Any

from jggm._common.errors import InputError
from jggm._spec.models import Neighborhood, PartialCorrelation
from jggm._spec.priors import MRF, Bernoulli


def choose(model: Any, prior: Any) -> tuple[PartialCorrelation | Neighborhood, MRF | Bernoulli]:
    model = PartialCorrelation() if model is None else model
    prior = MRF() if prior is None else prior
    if not isinstance(model, PartialCorrelation | Neighborhood):
        raise InputError(
            f"model={model!r} is not possible. Give jggm.PartialCorrelation() or jggm.Neighborhood()."
        )
    if not isinstance(prior, MRF | Bernoulli):
        raise InputError(
            f"prior={prior!r} is not possible. Give jggm.MRF(), jggm.MRF.paper() or jggm.Bernoulli(q)."
        )
    return model, prior
