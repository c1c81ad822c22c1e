"""The ways in which one pair's value can vary over the grid, and the draw of its way.

A pair is *unrelated*, with a value from the slab in each cell, or has one value μ from the slab plus normal
deviations: by cell, by region or one of its factors, or by period. Each such *pattern* has its deviation, as
a multiple of the slab's scale. With a deviation of 0 the pair is steady. The mixture is that of multivariate
adaptive shrinkage (Urbut, Wang, Carbonetto and Stephens 2019). The likelihood is normal, so all terms
integrate out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int8

from jggm._core.pairs.shaping import add_up, stored, unrolled
from jggm._core.partial_correlation import slab

UNRELATED, STEADY = 0, 1
# The periods that a GPU takes at once
_STEPS = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Patterns:
    """Patterns are numbered from `UNRELATED` on, through those by cell, by region and by period.

    Attributes:
        by_cell, by_region, by_period: The patterns' deviations, in units of the slab's scale.
        memory: The correlation of consecutive periods' terms, which are a stationary autoregression.
        factors: The numbers of labels of the crossed factors that make the regions, if there are several. The
            first patterns by region are then by one factor each.
        concentration: Of the Dirichlet prior on the patterns' shares.
    """

    grid: tuple[int, int] = field(metadata={"static": True})
    by_cell: Float[Array, " cell_pattern"]
    by_region: Float[Array, " region_pattern"]
    by_period: Float[Array, " period_pattern"]
    memory: Float[Array, " period_pattern"]
    concentration: Float[Array, " pattern"]
    factors: tuple[int, ...] = field(default=(), metadata={"static": True})

    @property
    def by_axis(self) -> list[tuple[slice, tuple[int, ...]]]:
        """For each pattern by region and then for those by period, its numbers and the shape of its terms."""
        (_, regions, periods), space = self.spans, self.factors or self.grid[:1]
        shapes = [tuple(n if k == f else 1 for k, n in enumerate(space)) for f in range(len(self.factors))]
        numbers = range(regions.start, regions.stop)
        found = [(slice(k, k + 1), (*shape, 1)) for k, shape in zip(numbers, [*shapes, space], strict=False)]
        return found + [(periods, (1,) * len(space) + self.grid[1:])] * bool(len(self.by_period))

    @property
    def count(self) -> int:
        return len(self.concentration)

    @property
    def spans(self) -> tuple[slice, slice, slice]:
        """The numbers of the patterns by cell, by region and by period."""
        ends = np.cumsum([1, len(self.by_cell), len(self.by_region), len(self.by_period)]).tolist()
        return slice(*ends[:2]), slice(*ends[1:3]), slice(*ends[2:])

    @property
    def normals(self) -> int:
        """How many normal numbers a draw takes: one for μ, and one for each term of the longest axis."""
        return 1 + max((math.prod(shape) for _, shape in self.by_axis), default=0)


class Integral(NamedTuple):
    """The likelihood of μ without the deviations: exp(constant + score μ − information μ²/2)."""

    constant: Float[Array, "pattern lane"]
    score: Float[Array, "pattern lane"]
    information: Float[Array, "pattern lane"]


class Drawn(NamedTuple):
    """A pair's pattern and shared terms.

    Attributes:
        centre: μ plus the term of the cell's region or period. 0 for an unrelated pair.
        variance: Of a cell's own normal term. It is negative where that term comes from the slab instead.
        shared: μ, and the length of the terms by region or period, in units of their pattern's deviation.
    """

    centre: Float[Array, "cell 1 lane"]
    variance: Float[Array, " lane"]
    pattern: Int8[Array, " lane"]
    common_part: Int8[Array, " lane"]
    shared: Float[Array, "2 lane"]


ByTerm = Float[Array, "term lane"]
# From μ and standard normal numbers to each pattern's terms, and the sum of their standardised squares
Draw = Callable[[Array, ByTerm], tuple[Float[Array, "term pattern lane"], Float[Array, "pattern lane"]]]


def independent(
    score: ByTerm, information: ByTerm, variance: Float[Array, " pattern"]
) -> tuple[Integral, Draw]:
    """Terms x ~ N(0, variance), each with the likelihood exp(score (μ + x) − information (μ + x)²/2)."""
    score, information, variance = score[:, None], information[:, None], variance[:, None]
    shrink = 1 / (1 + information * variance)
    constant = (jnp.log(shrink.astype(jnp.float32)) + variance * shrink * score**2) / 2

    def draw(mu: Array, normal: ByTerm) -> tuple[Array, Array]:
        sd = jnp.sqrt(variance)
        standard = sd * shrink * (score - information * mu) + jnp.sqrt(shrink) * normal[: len(score), None]
        return sd * standard, add_up(standard**2)

    return Integral(*map(add_up, (constant, shrink * score, shrink * information))), draw


def autoregressive(
    score: ByTerm, information: ByTerm, variance: Float[Array, " pattern"], memory: Float[Array, " pattern"]
) -> tuple[Integral, Draw]:
    """As `independent`, for terms whose neighbours correlate: a Kalman filter in information form.

    It carries exp(c + a x + m μ − (A x² + 2 B x μ + M μ²)/2), and integrates out one x after another.
    """
    link = memory[:, None] * (np.arange(len(score)) < len(score) - 1)[:, None, None]
    step_sd = jnp.sqrt(variance[:, None] * (1 - link**2))

    def forward(carry: Array, period: tuple) -> tuple[Array, Array]:
        (c, a, m, A, B, M), (s, i, link, sd) = carry, period
        a, A, B = a + s, A + i, B + i
        shrink = 1 / (1 + sd**2 * A)
        spread = sd**2 * shrink
        c += (jnp.log(shrink.astype(jnp.float32)) + spread * a**2) / 2
        m, M, kept = m + s - spread * a * B, M + i - spread * B**2, shrink * link
        return jnp.stack([c, kept * a, m, kept * link * A, kept * B, M]), jnp.stack([shrink, a, A, B])

    start = jnp.zeros((6, len(variance), score.shape[1]), score.dtype)
    periods = (score, information, link, step_sd)
    (constant, _, pooled, _, _, precision), filtered = lax.scan(
        forward, start, periods, unroll=unrolled(_STEPS)
    )

    def draw(mu: Array, normal: ByTerm) -> tuple[Array, Array]:
        def backward(carry: Array, period: tuple) -> tuple[Array, Array]:
            (later, squares), ((shrink, a, A, B), link, sd, normal) = carry, period
            standard = sd * shrink * (a - B * mu - A * link * later) + jnp.sqrt(shrink) * normal
            term = link * later + sd * standard
            return jnp.stack([term, squares + standard**2]), term

        periods = (filtered, link, step_sd, normal[: len(score)])
        (_, squares), terms = lax.scan(backward, start[:2], periods, reverse=True, unroll=unrolled(_STEPS))
        return terms, squares

    return Integral(constant, pooled, precision), draw


def choose(values: Array, pattern: Int8[Array, " lane"], span: slice) -> Array:
    """From (..., pattern in the span, lane) to each lane's own, or 0 if its pattern is outside the span."""
    own = [jnp.where(pattern == k, values[..., k - span.start, :], 0) for k in range(span.start, span.stop)]
    return sum(own[1:], own[0])


def draw(
    random: tuple[Float[Array, "2 lane"], Float[Array, "normal lane"]],
    patterns: Patterns,
    log_shares: Float[Array, " pattern"],
    common: slab.Slab,
    scale: Float[Array, ""],
    score: Float[Array, "cell lane"],
    information: Float[Array, "cell lane"],
    unrelated: Float[Array, "cell lane"],
) -> Drawn:
    """Draw the pattern with all values integrated out, then μ, and then the terms by region or period.

    Args:
        score, information, unrelated: Each cell's likelihood, and its log Bayes factor under the slab. All
            are 0 where the edge is absent.
    """
    (uniform, normal), (cells, regions, periods) = random, patterns.spans
    own = (scale * patterns.by_cell) ** 2
    grid = (*(patterns.factors or patterns.grid[:1]), patterns.grid[1])
    integrals, axes = [independent(score, information, own)[0]], []
    for span, shape in patterns.by_axis:
        sums = stored([_margin(x, grid, shape) for x in (score, information)])
        if span == periods:
            terms = autoregressive(sums[0], sums[1], (scale * patterns.by_period) ** 2, patterns.memory)
        else:
            deviation = patterns.by_region[span.start - regions.start, None]
            terms = independent(sums[0], sums[1], (scale * deviation) ** 2)
        axes.append((span, shape, *terms))
    constant, *pooled = stored(jax.tree.map(lambda *x: jnp.concatenate(x), *integrals, *(x[2] for x in axes)))

    weights = slab.weigh(common, *pooled)
    evidence = jnp.concatenate([add_up(unrelated)[None], constant + slab.log_bayes_factor(weights)])
    pattern = stored(_categorical(uniform[0], stored(evidence + log_shares[:, None])))
    pooled = [choose(x, pattern, slice(1, patterns.count)) for x in pooled]
    part = slab.draw_part(uniform[1], slab.weigh(common, *pooled)) * (pattern != UNRELATED)
    mu, part = stored((slab.draw_value(normal[0], common, part, *pooled) * (part != 0), part))

    centre, squares = jnp.broadcast_to(mu, (*grid, len(mu))), jnp.zeros_like(mu)
    for span, shape, _, draw_terms in axes:
        drawn, each = (choose(x, pattern, span) for x in draw_terms(mu, normal[1:]))
        centre, squares = centre + stored(drawn).reshape(*shape, -1), squares + each
    variance = jnp.where(pattern == UNRELATED, -1, choose(own[:, None], pattern, cells))
    shared = jnp.stack([mu, scale * jnp.sqrt(squares)])
    return Drawn(centre.reshape(len(score), 1, -1), variance, pattern, part, shared)


def _margin(values: Float[Array, "cell lane"], grid: tuple[int, ...], shape: tuple[int, ...]) -> ByTerm:
    """The sums over those axes of the grid along which `shape` is 1."""
    across = [axis for axis, size in enumerate(shape) if size == 1]
    values = jnp.moveaxis(values.reshape(*grid, -1), across, range(len(across)))
    return add_up(values.reshape(-1, math.prod(shape), values.shape[-1]))


def _categorical(
    uniform: Float[Array, " lane"], log_weight: Float[Array, "pattern lane"]
) -> Int8[Array, " lane"]:
    rows = list(log_weight)
    top = rows[0]
    for row in rows[1:]:
        top = jnp.maximum(top, row)
    sums = [jnp.exp((rows[0] - top).astype(jnp.float32))]
    for row in rows[1:]:
        sums.append(sums[-1] + jnp.exp((row - top).astype(jnp.float32)))
    passed = [(uniform * sums[-1] > below).astype(jnp.int8) for below in sums[:-1]]
    return sum(passed[1:], passed[0])
