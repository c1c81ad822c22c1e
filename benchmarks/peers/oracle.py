"""The limit on the paper's designs: the posterior of a method that is told nearly everything.

For each pair it knows how the design draws edges and their values, and every other entry of each precision
matrix. No method that sees only the data can be expected to rank better.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm.simulate import Simulation

# The midpoints of equal steps over the designs' entries of the precision matrix, ±0.1 to ±0.4
_VALUES = np.outer([-1, 1], 0.1 + 0.3 * (np.arange(12) + 0.5) / 12).ravel()


class Prior(NamedTuple):
    """A common graph moves the share `in_time` of its edges each period, and each region its `in_space`."""

    in_space: tuple[float, ...] = (0.0,)
    in_time: float = 0.0
    equal_values: bool = False


PRIORS = {
    "parallel": Prior((0, 0.2, 0.2)),
    "equal_values": Prior((0, 0.2, 0.2), equal_values=True),
    "all_changed": Prior((0, 1, 1)),
    "time_course": Prior(in_time=0.2),
    "space_time": Prior((0.2,) * 3, 0.4),
    "brain": Prior((0.2,) * 16, 0.2),
}


def likelihood_ratios(
    precision: Float[np.ndarray, "p p"], x: Float[np.ndarray, "n p"]
) -> Float[np.ndarray, "value pair"]:
    """Of each value against 0. Adding δ to θ_ij multiplies det Θ by (1 + δ σ_ij)² − δ² σ_ii σ_jj."""
    (i, j), sigma, x = np.triu_indices(len(precision), 1), np.linalg.inv(precision), x - x.mean(axis=0)
    step = np.r_[0, _VALUES][:, None] - precision[i, j]
    growth = (1 + step * sigma[i, j]) ** 2 - step**2 * sigma[i, i] * sigma[j, j]
    log = (len(x) - 1) / 2 * np.log(growth.clip(1e-300)) - step * (x.T @ x)[i, j]
    return np.exp(log[1:] - log[0])


def _moves(share: float, density: float) -> Float[np.ndarray, "before after"]:
    """A pair's chances, from absent or present, when this share of the edges moves to other pairs."""
    gained = share * density / (1 - density)
    return np.array([[1 - gained, gained], [share, 1 - share]])


def edge_prob(sim: Simulation, prior: Prior) -> Float[np.ndarray, "*group p p"]:
    """By the forward-backward algorithm, with the common graph as the hidden state."""
    dims, p = list(sim.precision.dims[:-2]), sim.precision.shape[-1]
    rows, upper = sim.table.set_index(dims).sort_index(), np.triu_indices(p, 1)
    groups = sim.precision.stack(group=dims).transpose("group", ...)
    labels = [label if len(dims) > 1 else label[0] for label in groups["group"].values]
    ratio = np.array(
        [likelihood_ratios(g, rows.loc[[k]].to_numpy()) for g, k in zip(groups.values, labels, strict=True)]
    )
    ratio = ratio if prior.equal_values else ratio.mean(axis=1, keepdims=True)
    ratio, density = (
        ratio.reshape(len(prior.in_space), -1, *ratio.shape[1:]),
        sim.edges.values[..., *upper].mean(),
    )
    chance = np.array([_moves(share, density)[:, 1] for share in prior.in_space])[:, None, None, None]
    # The axes are region, period, value, pair and the common graph's state.
    with_edge = chance * ratio[..., None]
    each = 1 - chance + with_edge
    seen, step = each.prod(axis=0), _moves(prior.in_time, density)
    forward, backward = [np.array([1 - density, density]) * seen[0]], [np.ones(seen.shape[1:])]
    for early, late in zip(seen[1:], seen[:0:-1], strict=True):
        forward.append(forward[-1] @ step * early)
        backward.append((backward[-1] * late) @ step.T)
    state = np.array(forward) * np.array(backward[::-1])
    prob = np.zeros((*ratio.shape[:2], p, p))
    prob[..., *upper] = (state * with_edge / each).sum(axis=(2, 4)) / state.sum(axis=(1, 3))
    return (prob + prob.mT).reshape(sim.precision.shape)
