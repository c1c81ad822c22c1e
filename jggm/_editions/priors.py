"""The default priors of earlier editions, made from today's. What the user chose stays."""

from dataclasses import replace
from typing import Any

import numpy as np
import numpyro.distributions as dist
from jaxtyping import Float

from jggm._core.field import density
from jggm._core.gibbs import Posterior
from jggm._core.partial_correlation.floor import Floored
from jggm._core.partial_correlation.kernel import PartialCorrelationKernel
from jggm._core.partial_correlation.slab import Shape
from jggm._core.partial_correlation.varying import VaryingKernel
from jggm._runner.problem.pose import Problem
from jggm._spec.models import NARROW_SLAB, PartialCorrelation
from jggm._spec.priors import MOST_PULL, most_pull


def own_floor(df: Float[np.ndarray, "..."]) -> float:
    """Cells were taken to differ by 0.03, or by a third of a cell's standard error if that was less."""
    return min(0.03, max(float(df.mean()), 1) ** -0.5 / 3)


def third(problem: Problem) -> Problem:
    """All pairs varied alike, a cell's own term had a floor, and the couplings' bounds never grew."""
    model, prior = problem.posterior
    lower = MOST_PULL / most_pull(model.schedule.nodes, len(model.data.df))
    if lower < 1 and problem.settings["prior_values"]["name"] == "MRF":
        couplings = {"eta_space", "eta_time"} & set(prior.hypers) - set(problem.chosen)
        prior = replace(prior, hypers=prior.hypers | {x: _lowered(prior.hypers[x], lower) for x in couplings})
    if isinstance(model, VaryingKernel):
        given = PartialCorrelation(period_slab=None if len(model.patterns.by_period) else 0)
        scales, terms = given._scales(*model.patterns.grid)
        scales |= model.scales
        model = PartialCorrelationKernel(model.schedule, model.data, scales, model.shape, model.chance, terms)
    if isinstance(model, PartialCorrelationKernel) and model.shared_terms and "slab" not in problem.chosen:
        own: Any = model.scales["slab"]
        floor = np.asarray(own_floor(np.asarray(model.data.df)))
        model = replace(model, scales=model.scales | {"slab": Floored(own, floor)})
    return replace(problem, posterior=Posterior(model, prior))


def _lowered(coupling: Any, share: float) -> Any:
    high = float(coupling.high) * share
    return density.Ordering(high) if isinstance(coupling, density.Ordering) else dist.Uniform(0.0, high)


def second(problem: Problem) -> Problem:
    """Besides, both signs counted alike, diagonals had no common prior, and few rows did not bound η1."""
    model, prior = third(problem).posterior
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
