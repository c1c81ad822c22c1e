"""The default priors of earlier editions, made from today's. What the user chose stays."""

from dataclasses import replace
from typing import Any

import numpy as np
import numpyro.distributions as dist

from jggm._core.field import density
from jggm._core.gibbs import Posterior
from jggm._core.partial_correlation.floor import Floored
from jggm._core.partial_correlation.kernel import PartialCorrelationKernel
from jggm._core.partial_correlation.slab import Shape
from jggm._runner.problem.pose import Problem
from jggm._spec.models import NARROW_SLAB


def second(problem: Problem) -> Problem:
    """Both signs counted alike, the cells' diagonals had no common prior, and few rows did not bound η1."""
    model, prior = problem.posterior
    if isinstance(model, PartialCorrelationKernel):
        later = ("positive_share", "diagonal_spread")
        model = replace(model, scales={name: x for name, x in model.scales.items() if name not in later})
    if "eta1" not in problem.chosen:
        prior = replace(prior, hypers=prior.hypers | {"eta1": _unbounded(prior.hypers["eta1"])})
    return replace(problem, posterior=Posterior(model, prior))


def _unbounded(odds: Any) -> Any:
    if isinstance(odds, density.GridOdds):
        return density.GridOdds(odds.cells)
    return dist.TruncatedNormal(density.MEAN, density.SD, high=0.0)


def first(problem: Problem) -> Problem:
    """Besides, the slab was always narrow and had no floor, and a large grid had a small one's priors."""
    model, prior = second(problem).posterior
    if isinstance(model, PartialCorrelationKernel):
        scales = {name: _plain(x) for name, x in model.scales.items()}
        model = replace(model, scales=scales, shape=Shape._make(np.array(NARROW_SLAB)))
    prior = replace(prior, hypers={name: _plain(x) for name, x in prior.hypers.items()})
    return replace(problem, posterior=Posterior(model, prior))


def _plain(hyper: Any) -> Any:
    if isinstance(hyper, Floored):
        return hyper.base
    if isinstance(hyper, density.GridOdds):
        return dist.TruncatedNormal(density.MEAN, density.SD, high=0.0)
    return dist.Uniform(0.0, hyper.high) if isinstance(hyper, density.Ordering) else hyper
