"""Block updates of each edge's indicators across the grid, under the Markov random field.

The field gives an edge's indicators γ the log weight Σ evidence × γ + Σ coupling × [neighbours agree].
Here they are spins: +1 for present, −1 for absent, and 0 in a cell outside the field. Log odds are
rounded to single precision, like the random numbers that they are compared with.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jggm._core.pairs import splitmix
from jggm._core.pairs.shaping import add_up, stored, unrolled, with_row

# The steps that a GPU takes at once. More would take long to compile.
_STEPS, _REGIONS = 16, 4
# How often a Metropolis reversal is tried. If always, an edge of even odds would alternate.
_TRIED = 0.95


class Coupling(NamedTuple):
    """How strongly cells agree.

    Attributes:
        space: Between two regions in one period; symmetric, with a zero diagonal.
        time: Between one period and the next in a region.
        member: Whether a cell is in the field.
        cluster: Labels the connected groups of regions.
    """

    space: Float[Array, "region region"]
    time: Float[Array, " step"]
    member: Bool[Array, "region period"]
    cluster: Int[Array, " region"]


class FieldRandom(NamedTuple):
    """The random numbers of one update. The first two are thresholds for log odds."""

    cell: Float[Array, "*batch region period edge"]
    flip: Float[Array, "*batch period edge"]
    region: Int[Array, "*batch edge"]


def draw_field_random(
    key: PRNGKeyArray, coupling: Coupling, batch: tuple[int, ...], edges: int
) -> FieldRandom:
    regions, periods = coupling.member.shape
    cells = regions * periods
    # A lone region needs no reversals.
    uniform = splitmix.uniform(key, (*batch, cells + (periods + 1) * (regions > 1), edges), jnp.float32)
    logistic = stored(jnp.log(uniform / (1 - uniform)))
    region = jnp.minimum((uniform[..., -1, :] * regions).astype(jnp.int32), regions - 1)
    by_cell = logistic[..., :cells, :].reshape(*batch, regions, periods, edges)
    flip = logistic[..., cells:-1, :]
    if periods == 1:
        # A lone period's reversal can be a Metropolis step, which moves up to twice as often as a Gibbs step.
        level = uniform[..., cells:-1, :] / _TRIED
        flip = stored(jnp.where(level < 1, -jnp.log(level), -jnp.inf))
    return FieldRandom(by_cell, flip, region)


def to_spin(
    edge: Bool[Array, "region period edge"], coupling: Coupling
) -> Float[Array, "region period edge"]:
    return (2 * edge.astype(coupling.space.dtype) - 1) * coupling.member[..., None]


def pull(spin: Float[Array, "region period edge"], coupling: Coupling) -> Float[Array, "region period edge"]:
    """What a cell's neighbours add to the log odds of the edge there."""
    time = coupling.time[:, None]
    earlier = jnp.pad(time * spin[:, :-1], ((0, 0), (1, 0), (0, 0)))
    later = jnp.pad(time * spin[:, 1:], ((0, 0), (0, 1), (0, 0)))
    if len(spin) <= 4:
        # A matrix product this small costs more to call than to spell out.
        across = sum(coupling.space[:, b, None, None] * spin[b] for b in range(len(spin)))
    else:
        across = jnp.tensordot(coupling.space, spin, 1, precision=lax.Precision.HIGHEST)
    return across + earlier + later


def _draw_chain(
    threshold: Float[Array, "period edge"],
    evidence: Float[Array, "period edge"],
    link: Float[Array, "step edge"],
) -> Float[Array, "period edge"]:
    """An exact draw of a chain of spins, by forward filtering and backward sampling of log odds."""

    def forward(odds: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        evidence, link = step
        # softplus(odds + link) − softplus(odds − link) − link, without cancelling large terms
        plus, minus = jnp.abs(odds + link), jnp.abs(odds - link)
        bound = jnp.sign(link) * jnp.clip(odds, -jnp.abs(link), jnp.abs(link))
        return evidence + bound + jnp.log((1 + jnp.exp(-plus)) / (1 + jnp.exp(-minus))), odds

    def backward(later: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        margin, link = step
        spin = jnp.where(margin + link * later > 0, 1, -1).astype(later.dtype)
        return spin, spin

    odds, earlier_odds = lax.scan(forward, evidence[0], (evidence[1:], link), unroll=unrolled(_STEPS))
    last = jnp.where(threshold[-1] < odds, 1, -1).astype(odds.dtype)
    _, earlier = lax.scan(
        backward, last, (earlier_odds - threshold[:-1], link), reverse=True, unroll=unrolled(_STEPS)
    )
    return jnp.concatenate([earlier, last[None]])


def _draw_regions(threshold: Array, spin: Array, evidence: Array, coupling: Coupling) -> Array:
    """Redraw each region's whole time course in turn, given the other regions."""
    member = coupling.member.astype(spin.dtype)[..., None]
    link = coupling.time[:, None] * member[:, 1:] * member[:, :-1]

    def course(region: Array | int, spin: Array) -> Array:
        others = add_up(coupling.space[region][:, None, None] * spin)
        drawn = _draw_chain(threshold[region], evidence[region] + others, link[region])
        return with_row(spin, drawn * member[region], region)

    at_once = max(1, min(_REGIONS, _STEPS // spin.shape[1]))
    return lax.fori_loop(0, len(spin), course, spin, unroll=unrolled(at_once))


def _flip_periods(random: FieldRandom, spin: Array, evidence: Array, coupling: Coupling) -> Array:
    """Choose, exactly and jointly, in which periods to reverse the edge in a whole cluster of regions.

    This crosses between "absent everywhere" and "present everywhere", which no run of smaller moves
    does under strong coupling. A cell whose own evidence outweighs all its neighbours stays as it
    is, since it would veto every reversal. That choice does not depend on the spins, so this is a
    step on a group of reversals.
    """
    reach = pull(
        jnp.abs(spin[..., :1]), coupling._replace(space=abs(coupling.space), time=abs(coupling.time))
    )
    chosen = coupling.cluster[:, None] == coupling.cluster[random.region]
    loose = (jnp.abs(evidence) < reach) & chosen[:, None]
    moving = jnp.where(loose, spin, 0)
    keep = add_up(stored(moving * (evidence + pull(spin - moving, coupling))))
    link = coupling.time[:, None] * add_up(moving[:, 1:] * moving[:, :-1])
    return jnp.where(loose, spin * stored(_draw_chain(random.flip, keep, link)), spin)


def update_field(
    random: FieldRandom,
    edge: Bool[Array, "region period edge"],
    evidence: Float[Array, "region period edge"],
    coupling: Coupling,
) -> tuple[Bool[Array, "region period edge"], Float[Array, "region period edge"]]:
    """Update the indicators, where `evidence` is the log Bayes factor plus η1.

    Returns them, and each one's probability given all the others, which averages with less noise.
    """
    dtype, evidence = evidence.dtype, stored(evidence.astype(jnp.float32))
    coupling = coupling._replace(
        space=coupling.space.astype(jnp.float32), time=coupling.time.astype(jnp.float32)
    )
    spin = to_spin(edge, coupling)
    if len(spin) > 1:  # With one region the draw below is already exact.
        spin = _flip_periods(random, spin, evidence, coupling)
    spin = stored(_draw_regions(random.cell, spin, evidence, coupling))
    return spin > 0, jax.nn.sigmoid(evidence + pull(spin, coupling)).astype(dtype)
