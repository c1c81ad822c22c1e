"""The models that users choose from: a likelihood with its slab."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.typing import DTypeLike

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._core.hyper import Hypers, as_hyper
from jggm._core.neighborhood.kernel import NeighborhoodKernel
from jggm._core.pairs.schedule import Schedule
from jggm._core.pairs.shortlist import Shortlist
from jggm._core.partial_correlation.kernel import PartialCorrelationKernel
from jggm._core.partial_correlation.patterns import Patterns
from jggm._core.partial_correlation.slab import Shape
from jggm._core.partial_correlation.varying import VaryingKernel
from jggm._core.state import lay_out
from jggm._core.stats import GramStats
from jggm._spec.settings import Hyper, check_hyper, check_number, describe

# A slab that avoids zero keeps edges from spreading to cells that lack them, and negligible values from
# passing for edges. One graph with many samples a variable runs neither risk, and there a broader slab lets
# the intervals cover edges of very different strengths.
BROAD_SAMPLES = 5
NARROW_SLAB, BROAD_SLAB = Shape(0.95, 4.0, 0.03), Shape(0.95, 2.5, 0.3)
# How far an edge's value may vary over the grid, in units of the slab's scale
DEVIATION = 0.8
# The prior on the patterns' shares counts as one edge of each and half an unrelated one, for every twelve
# variables. A crowd of weak pairs says little about the shares, yet holds them wherever they happen to be.
# A heavier prior than the last would insist that some edges vary, and give false changes.
UNRELATED_WEIGHT, PRIOR_NODES, MOST_WEIGHT = 0.5, 12, 100 / 12


@dataclass(frozen=True, repr=False)
class PartialCorrelation:
    """The default model: each pair's partial correlation is exactly zero, or comes from a slab.

    On a grid each pair varies in a way of its own: not at all, by region, by period, smoothly with time, or
    by group. The shares of those ways are learned. If any scale is given, all pairs vary alike instead: a
    value is the sum of terms that groups share and the group's own term. A number then fixes a scale, a
    NumPyro distribution is its prior, and None learns it under a log-normal prior.

    Args:
        slab: The scale of a group's own term, τ, in units of partial correlation.
        shared_slab: That of the term common to all groups, τ_b. With 0, no values are shared.
        period_slab: That of the term common to the regions of a period, τ_t, on a grid with both
            axes. 0 leaves the term out.
        positive_share: The share of edges that are expected to be positive. None learns it, so that reversing
            a variable can move a weak edge. With 0.5, both signs count alike and it cannot.
    """

    slab: Hyper = None
    shared_slab: Hyper = None
    period_slab: Hyper = None
    _: KW_ONLY
    positive_share: Hyper = None

    __repr__ = describe

    def __post_init__(self) -> None:
        check_hyper("slab", self.slab, 0)
        check_hyper("shared_slab", self.shared_slab, 0, closed=True)
        check_hyper("period_slab", self.period_slab, 0, closed=True)
        check_hyper("positive_share", self.positive_share, 0, 1)

    def _bind(
        self, stats: GramStats, schedule: Schedule | Shortlist, sampler: str, factors: tuple[int, ...] = ()
    ) -> PartialCorrelationKernel:
        check_sampler(self, sampler)
        regions, periods = stats.df.shape
        scales, terms = self._scales(regions, periods)
        varying = terms and (self.slab, self.shared_slab, self.period_slab or None) == (None,) * 3
        if varying:
            scales = {"slab": scales["slab"]}
        scales["positive_share"] = as_hyper(self.positive_share, dist.Uniform(0.0, 1.0))
        if regions * periods > 1:
            scales["diagonal_spread"] = dist.LogNormal(math.log(0.15), 1.0)
        data = lay_out(stats, stats.scale, schedule)
        xp = data.df.__array_namespace__()  # With NumPy there is nothing to compile.
        broad = regions * periods == 1 and self.slab is None
        ample = broad & (data.df[0, 0] >= BROAD_SAMPLES * data.active.sum())
        shape = Shape._make(xp.where(ample, xp.array(BROAD_SLAB), xp.array(NARROW_SLAB)))
        chance = stats.chance
        if chance is not None:
            chance = xp.pad(chance, (0, data.root.shape[1] - len(chance)), mode="edge")
        if varying:
            patterns = default_patterns(regions, periods, self.period_slab != 0, data.root.dtype, factors)
            weight = xp.clip(data.active.any(0).sum() / PRIOR_NODES, 1, MOST_WEIGHT).astype(data.root.dtype)
            patterns = replace(patterns, concentration=weight * patterns.concentration)
            return VaryingKernel(schedule, data, scales, shape, chance, 0, patterns=patterns)
        return PartialCorrelationKernel(schedule, data, scales, shape, chance, terms)

    def _scales(self, regions: int, periods: int) -> tuple[Hypers, int]:
        """Those of the terms, if all pairs have the same ones, and how many of these the cells share."""
        scales: Hypers = {"slab": as_hyper(self.slab, dist.LogNormal(math.log(0.15), 0.7))}
        # An edge of one cell alone cannot tell its terms apart. Under one prior for all scales, graphs
        # with little in common would leave two modes, with the own and the shared scale exchanged.
        default, terms = dist.LogNormal(math.log(0.04), 1.0), 0
        if regions * periods > 1 and self.shared_slab != 0:
            scales["shared_slab"], terms = as_hyper(self.shared_slab, default), 1
            if min(regions, periods) > 1 and self.period_slab != 0:
                scales["period_slab"], terms = as_hyper(self.period_slab, default), 1 + periods
        for name in ("shared_slab", "period_slab"):
            if name not in scales and getattr(self, name) not in (None, 0):
                needs = (
                    "two or more groups"
                    if name == "shared_slab"
                    else "space, time and a shared_slab that is not 0"
                )
                raise InputError(f"{name} has no effect without {needs}. Leave it out.")
        return scales, terms


def default_patterns(
    regions: int, periods: int, in_time: bool, dtype: DTypeLike, factors: tuple[int, ...] = ()
) -> Patterns:
    """Those that the grid can tell apart. On one axis, a region or a period is a cell."""
    crossed, dtype = min(regions, periods) > 1, np.dtype(dtype)
    factors = tuple(size for size in factors if size > 1)
    factors = factors if len(factors) > 1 else ()
    # The first and the last period of a smooth course correlate by 1/e.
    memory = [0.0] * (crossed and in_time) + [math.exp(-1 / max(periods - 1, 1))] * (periods > 2 and in_time)
    by_cell, by_region, by_period = (
        [0, DEVIATION],
        [DEVIATION] * (len(factors) + crossed),
        [DEVIATION] * len(memory),
    )
    concentration = [UNRELATED_WEIGHT] + [1] * len(by_cell + by_region + by_period)
    arrays: list = [np.array(x, dtype) for x in (by_cell, by_region, by_period, memory, concentration)]
    return replace(Patterns((regions, periods), *arrays), factors=factors)


@dataclass(frozen=True, repr=False)
class Neighborhood:
    """The model of Lin, Wang, Yang and Zhao: a spike-and-slab regression for each node.

    Args:
        slab: Their l. The slab's deviation in node i's regression is l × sd(X_i), in each group.
        spike_ratio: Their δ, the spike's deviation over the slab's.
        nu: ν of the noise variances' prior, IG(ν/2, λν/2). None takes their ν = 0 in a group with
            more degrees of freedom than variables, and ν = 1 elsewhere, where 0 is improper.
        lam: λ, in the data's units squared. None takes each variable's variance.
        rule: "symmetric" gives both regressions of a pair one indicator. "and" and "or" give them
            one each, and count an edge where both are on, or either.
        shrink_slab: Multiply l by n/p in a group with fewer samples than variables, as in their
            brain study. Degrees of freedom stand in for n.
    """

    slab: float = 0.1
    spike_ratio: float = 0.1
    _: KW_ONLY
    nu: float | None = None
    lam: float | None = None
    rule: Literal["symmetric", "and", "or"] = "symmetric"
    shrink_slab: bool = False

    __repr__ = describe

    def __post_init__(self) -> None:
        check_number("slab", self.slab, 0)
        check_number("spike_ratio", self.spike_ratio, 0, 1)
        if self.nu is not None:
            check_number("nu", self.nu, 0, closed=True)
        if self.lam is not None:
            check_number("lam", self.lam, 0)
            if not self.nu:
                raise InputError("lam has no effect where ν is 0. Give a positive nu with it.")
        check_choice("rule", self.rule, ("symmetric", "and", "or"))
        check_choice("shrink_slab", self.shrink_slab, (False, True))

    def _bind(
        self, stats: GramStats, schedule: Schedule | Shortlist, sampler: str, factors: tuple[int, ...] = ()
    ) -> NeighborhoodKernel:
        assert isinstance(schedule, Schedule)
        check_sampler(self, sampler)
        if stats.bounds is not None:
            raise InputError(
                "Neighborhood does not apply with transform='latent'. Use the default model, or 'rank'."
            )
        data = lay_out(stats, stats.sd, schedule)
        dtype = data.root.dtype
        slab = self.slab * data.unit
        if self.shrink_slab:
            slab *= jnp.clip(data.df, 1, schedule.nodes) / schedule.nodes
        nu = (data.df <= schedule.nodes) if self.nu is None else self.nu
        # A node without data keeps a proper prior, so that its unused variance stays finite.
        nu = jnp.where(data.active, nu, 1).astype(dtype)
        lam = 1 if self.lam is None else jnp.where(data.active, self.lam / data.unit**2, 1)
        # No sum of squares is known to better than rounding, which keeps an exact fit finite at ν = 0.
        rounding = jnp.finfo(dtype).eps ** 1.5 * data.df
        return NeighborhoodKernel(
            schedule,
            data,
            (slab**-2).astype(dtype),
            jnp.asarray(self.spike_ratio, dtype),
            nu,
            (nu * lam + rounding).astype(dtype),
            self.rule,
            sampler,
        )


def check_sampler(model: PartialCorrelation | Neighborhood, sampler: str) -> None:
    check_choice("sampler", sampler, ("pair", "cholesky"))
    if sampler == "cholesky" and not isinstance(model, Neighborhood):
        raise InputError(
            "sampler='cholesky' is for the paper's model. Add model=jggm.Neighborhood(), or use 'pair'."
        )
