"""The priors on graphs that users choose from."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.typing import DTypeLike
from jaxtyping import Array, Bool, Float

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._common.pair_order import pair_count, pair_place
from jggm._core.field import density
from jggm._core.field.prior import GraphPrior, Normalizer, PairPrior
from jggm._core.field.updates import Coupling
from jggm._core.hyper import Hypers, as_hyper
from jggm._core.pairs.schedule import Schedule, round_robin
from jggm._core.pairs.shortlist import Shortlist
from jggm._spec import structure
from jggm._spec.settings import Hyper, check_hyper, check_number, describe
from jggm._spec.structure import Labels

# Past these, the exact normaliser would cost more than the rest of a sweep.
EXACT_REGIONS = 40
EXACT_OFFSETS = 16
# By default, all of a cell's neighbours together move its log odds by at most this. Weak data overstate
# the couplings, which spreads edges to the cells that lack them. Beyond the bound the grid also freezes:
# the data then cannot tell one coupling from a stronger one, and chains drift among them.
MOST_PULL = 5.0
# That holds up to this many variables. Beyond, the odds against an edge grow with their number: see
# `most_pull`.
FEW_NODES = 100
# Above this many coupled cells, the η have priors that expect the grid to move as one.
LARGE_GRID = 32
# With fewer degrees of freedom, a cell can show hardly any edge alone.
WEAK_DF = 20
# The paper leaves cells of at most this many samples out of the field.
PAPER_TINY = 2


def most_pull(nodes: int, cells: int) -> float:
    """The bound that keeps "in every cell" as likely beside "in one" as it is among few variables.

    If an edge in all cells has the log odds −L, one in a single cell has −L / cells − pull.
    """
    return MOST_PULL + max(math.log(nodes / FEW_NODES), 0) * (1 - 1 / cells)


@dataclass(frozen=True, repr=False)
class MRF:
    """A Markov random field that makes an edge's presence agree between neighbouring groups.

    An edge's pattern over the grid has the weight exp(η1 × groups that have it + ηs × agreeing pairs
    of regions + ηt × agreeing consecutive periods). For each η, a number fixes it, a NumPyro
    distribution is its prior, and None learns it under a default prior.

    Args:
        adjacency: Couple only these regions: a list of pairs, a dict {(a, b): weight}, a square
            DataFrame, or an array in the order of the regions.
        subgroups: {region: group}. Only regions of one group are coupled.
        distance: Between regions, in one of those forms. Couplings fall as exp(−distance / scale).
        distance_scale: That scale. By default the median distance.
        gap_weight: Weighs ηt by the gap between times: "inverse" for median gap / gap, or a function
            from the array of gaps to their weights. By default all steps count alike.
        known_edges: {(a, b): value}. True forces the edge into every graph, False keeps it out, and a
            number is added to its η1. A list of pairs forces them in.
    """

    eta1: Hyper = None
    eta_space: Hyper = None
    eta_time: Hyper = None
    _: KW_ONLY
    adjacency: Any = None
    subgroups: Mapping[Any, Any] | None = None
    distance: Any = None
    distance_scale: float | None = None
    gap_weight: Literal["inverse"] | Callable[[np.ndarray], np.ndarray] | None = None
    known_edges: Any = None
    _paper: bool = field(default=False, init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("eta1", "eta_space", "eta_time"):
            check_hyper(name, getattr(self, name))
        if self.distance_scale is not None:
            check_number("distance_scale", self.distance_scale, 0)
            if self.distance is None:
                raise InputError("distance_scale has no effect without distance. Give both, or neither.")
        if self.subgroups is not None and not hasattr(self.subgroups, "items"):
            raise InputError(f"subgroups={self.subgroups!r} is not possible. Give a dict {{region: group}}.")
        if not callable(self.gap_weight):
            check_choice("gap_weight", self.gap_weight, (None, "inverse"))

    @classmethod
    def paper(
        cls, eta_space: Hyper = None, eta_time: Hyper = None, *, eta1: Hyper = -0.5, **options: Any
    ) -> "MRF":
        """The field as Lin et al. use it.

        η1 is fixed, ηs and ηt are uniform on [0, 2] and learned from the pseudo-likelihood, and groups
        of at most two samples are left out. `options` are the other keywords of `MRF`.
        """
        prior = cls(eta1, eta_space, eta_time, **options)
        object.__setattr__(prior, "_paper", True)
        return prior

    __repr__ = describe

    @property
    def _name(self) -> str:
        return "MRF.paper" if self._paper else "MRF"

    def _members(
        self, n: Float[Array, "region period"] | np.ndarray
    ) -> Bool[Array, "region period"] | np.ndarray:
        return n > (PAPER_TINY if self._paper else -1)

    def _bind(
        self,
        labels: Labels,
        member: Bool[Array, "region period"] | np.ndarray,
        dtype: DTypeLike,
        df: Float[Array | np.ndarray, "..."],
        schedule: Schedule | Shortlist | None = None,
        screened: bool = False,
        paired: bool = False,
    ) -> GraphPrior:
        """Pairs off a shortlist count as absent if it was `screened`, and otherwise not at all.

        Args:
            paired: Whether the cells share a chance association. It can pass for an edge that all of them
                have, so their chains start coupled, as those of weak cells do.
        """
        regions, periods, nodes = len(labels.regions), len(labels.periods), len(labels.variables)
        for name, size, axis in (
            *((name, regions, "space") for name in ("eta_space", "adjacency", "subgroups", "distance")),
            *((name, periods, "time") for name in ("eta_time", "gap_weight")),
        ):
            value = getattr(self, name)
            if size == 1 and value is not None and not (isinstance(value, Real) and value == 0):
                raise InputError(
                    f"{name} needs two or more groups in {axis}. Give {axis}=, or leave {name} out."
                )
        space = structure.space_weights(
            labels.regions, self.adjacency, self.subgroups, self.distance, self.distance_scale
        )
        time = structure.time_weights(labels, self.gap_weight)

        # The cells that can move together
        coupled = (regions if self.eta_space != 0 else 1) * (periods if self.eta_time != 0 else 1)
        large = coupled > LARGE_GRID and not self._paper and self.eta1 is None
        high = density.most_log_odds(df, nodes) / coupled
        odds = (
            density.GridOdds(float(coupled), high)
            if large
            else dist.TruncatedNormal(density.MEAN, density.SD, high=high)
        )
        untouched = (
            coupled > 1
            and not self._paper
            and (self.eta1, self.eta_space or 0, self.eta_time or 0) == (None, 0, 0)
        )
        together = 1.0 + (coupled - 1) * (large | paired | (nodes > FEW_NODES) | (df.mean() < WEAK_DF))
        hypers: Hypers = {"eta1": as_hyper(self.eta1, odds)}
        for name, most in self._bounds(space, time, most_pull(nodes, regions * periods)).items():
            coupling = density.Ordering(most) if large else dist.Uniform(0.0, 2.0 if self._paper else most)
            hypers[name] = as_hyper(getattr(self, name), coupling)

        pairs = self._pairs(labels, schedule or round_robin(nodes))
        offsets, counts = np.unique(pairs.offset[pairs.free], return_counts=True)
        unlisted = None
        if screened and schedule is not None:
            unlisted = pair_count(nodes) - int(np.sum(schedule.real))
            offsets, level = np.unique(np.append(offsets, 0), return_inverse=True)
            counts = np.bincount(level, np.append(counts, unlisted)).astype(int)
        alike = np.array_equal(space, 1 - np.eye(regions))
        normalizer: Normalizer = "pseudo" if self._paper else "composite"
        if (
            not self._paper
            and alike
            and (periods == 1 or regions <= EXACT_REGIONS)
            and len(offsets) <= EXACT_OFFSETS
        ):
            normalizer = "exact"
        elif regions * periods == 1:  # The pseudo-likelihood of one cell is its likelihood.
            normalizer = "pseudo"
        return GraphPrior(
            hypers,
            Coupling(
                jnp.asarray(space, dtype),
                jnp.asarray(time, dtype),
                jnp.asarray(member),
                jnp.asarray(structure.clusters(space)),
            ),
            PairPrior(jnp.asarray(pairs.free), jnp.asarray(pairs.forced), jnp.asarray(pairs.offset, dtype)),
            jnp.asarray(offsets),
            jnp.asarray(counts),
            normalizer,
            even=self.gap_weight is None,
            together=jnp.asarray(together) if large or untouched else None,
            unlisted=None if unlisted is None else jnp.asarray(float(unlisted)),
        )

    def _bounds(self, space: np.ndarray, time: np.ndarray, pull: float) -> dict[str, float]:
        """The default upper bounds of the couplings that the grid has, whatever the weights' units."""
        unit, neighbours = {}, {}
        if len(space) > 1:
            unit["eta_space"] = space.max()
            neighbours["eta_space"] = space.sum(1).mean() / space.max()
        if len(time):
            unit["eta_time"], neighbours["eta_time"] = time.mean(), min(2, len(time))
        count = sum(n for name, n in neighbours.items() if getattr(self, name) != 0) or 1
        return {name: float(pull / count / weight) for name, weight in unit.items()}

    def _pairs(self, labels: Labels, schedule: Schedule | Shortlist) -> Any:
        free = np.array(schedule.real)
        forced, offset = np.zeros_like(free), np.zeros(free.shape)
        named, is_forced, value = structure.known_pairs(self.known_edges, labels.variables)
        if not len(named):
            return PairPrior._make((free, forced, offset))
        ends, nodes = np.asarray(schedule.ends, np.int64), len(labels.variables)
        held = np.where(free, pair_place(nodes, ends[:, 0], ends[:, 1]), -1)
        _, slots, listed = np.intersect1d(held, pair_place(nodes, *named.T), return_indices=True)
        is_forced, value = is_forced[listed], value[listed]
        free.flat[slots], forced.flat[slots] = ~is_forced, is_forced & (value != 0)
        offset.flat[slots] = np.where(is_forced, 0, value)
        return PairPrior._make((free, forced, offset))


@dataclass(frozen=True, repr=False)
class Bernoulli:
    """Each edge of each graph is present independently, with probability `q`.

    Args:
        known_edges: As for `MRF`.
    """

    q: float
    _: KW_ONLY
    known_edges: Any = None

    __repr__ = describe

    def __post_init__(self) -> None:
        check_number("q", self.q, 0, 1)


def as_field(prior: MRF | Bernoulli) -> MRF:
    """Independent edges are the field without couplings."""
    if isinstance(prior, MRF):
        return prior
    return MRF(math.log(prior.q / (1 - prior.q)), 0.0, 0.0, known_edges=prior.known_edges)
