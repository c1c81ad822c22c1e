"""Variables as ordered cuts of normal ones: the interval in which each latent value lies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import ndtr, ndtri

from jggm._common.errors import InputError
from jggm._common.messages import option
from jggm._data.arguments.options import refuse
from jggm._data.arguments.treatment import Treatment
from jggm._data.cells.compress import span
from jggm._data.dataset import Dataset
from jggm._data.regression import compress
from jggm._data.variables.transforms import RANKED_ALONE, ranked_together
from jggm._read.limits import check_entries

_LATENT = "with transform='latent'"
_ROUNDS, _SETTLED = 50, 1e-3
# Where covariates predict a variable exactly, their effect stops at this many of its deviations.
_MOST_EFFECT = 8.0
# Effects are rounded to this step to find the cuts.
_STEP = 0.05

Bounds = Float[np.ndarray, "2 sample"]


def obstacle(treatment: Treatment) -> str | None:
    """An option that acts on the rows before the sampler sees them. Latent rows exist only within it."""
    given = {
        "sequence": treatment.sequence is not None,
        "hidden": treatment.hidden,
        "sample_weight": treatment.sample_weight,
    }
    return next((name for name, value in given.items() if value), None)


def check_options(treatment: Treatment, members: Sequence[Int[np.ndarray, " sample"]]) -> None:
    if name := obstacle(treatment):
        raise InputError(f"{option(name)} does not apply {_LATENT}. Keep it, and use transform='rank'.")
    refuse(_LATENT, robust=treatment.robust or None)
    if treatment.control:
        raise InputError(f"negative_control does not apply {_LATENT}. Use transform='rank' for the control.")
    if not treatment.center:
        raise InputError(f"center=False does not apply {_LATENT}, whose cuts take in the mean. Leave it out.")
    if ranked_together(members):
        raise InputError(
            f"The median group has under {RANKED_ALONE} samples, too few for the cuts that each group gets "
            f"{_LATENT}. Use transform='rank', or larger groups."
        )


def check_directions(lost: bool, sums: str) -> None:
    if lost:
        raise InputError(
            "Some variables are exact combinations of others, as the indicators of one category are"
            f"{f': the sum of {sums} is constant' if sums else ''}. No cuts of normal variables give that, "
            f"so they cannot be fitted {_LATENT}. Leave them out with {option('exclude')}, or list them in "
            f"{option('covariates')}."
        )


def with_applicable_checks(data: Dataset) -> Dataset:
    """The checks of the rows' ranks, with advice that can be followed. The ranks' tails mean nothing."""
    further = " That needs transform='rank' in place of 'latent'."
    checks = tuple(
        check._replace(note=check.note + further * check.remedy.startswith(("hidden=", "sequence=")))
        for check in data.checks
        if "heavy tails" not in check.assumption
    )
    notes = (note for note in data.notes if all(note != check.note for check in data.checks))
    return replace(data, checks=checks, notes=(*notes, *(check.note for check in checks if check.note)))


def with_bounds(
    data: Dataset,
    cells: Sequence[Float[np.ndarray, "sample node"]],
    designs: Sequence[Float[np.ndarray, "sample term"]],
) -> Dataset:
    """Turn the data set of these values' ranks into that of their latent variables."""
    nodes, samples = len(data.variables), max(map(len, cells))
    check_entries(len(cells), samples, nodes)
    bases = [span(z, center=True) if len(z) else np.zeros((0, 0)) for z in designs]
    bounds = np.zeros((len(cells), 2, samples, nodes), np.float32)
    design = np.zeros((len(cells), samples, max(basis.shape[1] for basis in bases)), np.float32)
    root, seen = np.zeros((len(cells), nodes, nodes)), np.zeros((len(cells), nodes))
    for c, (x, basis) in enumerate(zip(cells, bases, strict=True)):
        expected = np.zeros(x.shape)
        for j in np.flatnonzero(data.active[c]):
            known = ~np.isnan(x[:, j])
            found = _bounds(x[known, j], designs[c][known])
            bounds[c, :, : len(x), j] = [[-np.inf], [np.inf]]
            bounds[c, :, : len(x), j][:, known] = found
            expected[known, j], variance = _moments(found)
            seen[c, j] = 1 - variance.mean()
        design[c, : len(x), : basis.shape[1]] = basis
        start = compress(expected - basis @ (basis.T @ expected))
        length = np.linalg.norm(start, axis=0)
        root[c, : len(start)] = start * np.sqrt(data.df[c]) / np.where(length > 0, length, 1)
    data = replace(data, root=root, sd=np.ones(data.sd.shape), missing=None, basis=None)
    return _tempered(replace(data, bounds=bounds, bounds_basis=design, seen=seen), seen)


def _tempered(data: Dataset, seen: Float[np.ndarray, "cell node"]) -> Dataset:
    """Carry over what was measured on the ranks. `seen` is the share of a latent variance that they show.

    The sampler draws the hidden share f of a pair's information as if the rows were independent. Evidence
    that was counted d times then comes out right if the latent rows count d + f (d − 1) times too much.
    """

    def mean(active: Bool[np.ndarray, "cell node"], axis: int) -> np.ndarray:
        return np.clip(seen.sum(axis) / np.maximum(active.sum(axis), 1), 0.1, 1)

    def lowered(power: np.ndarray | None) -> np.ndarray | None:
        return None if power is None else power / (1 + (1 - mean(data.active, 1) ** 2) * (1 - power))

    chance = None if data.chance is None else data.chance / mean(data.active, 0)
    return replace(data, power=lowered(data.power), chance=chance, chance_power=lowered(data.chance_power))


def _bounds(values: Float[np.ndarray, " sample"], design: Float[np.ndarray, "sample term"]) -> Bounds:
    """Of the standard normal residuals in an ordered probit regression, by EM with the scale left free."""
    _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores, basis = ndtri(np.cumsum(counts)[:-1] / len(values)), span(design, center=True)
    effect = np.zeros(len(values))

    def at(effect: np.ndarray) -> Bounds:
        cuts = np.r_[-np.inf, _cuts(scores, effect), np.inf]
        return np.stack([cuts[level], cuts[level + 1]]) - effect

    for _ in range(_ROUNDS if basis.shape[1] > 1 else 0):
        mean, variance = _moments(at(effect))
        latent = effect + mean - (effect + mean).mean()
        fitted = basis @ (basis.T @ latent)
        sd = np.sqrt(((latent - fitted) ** 2 + variance).mean())
        before, effect = effect, np.clip(fitted / max(sd, 1e-6), -_MOST_EFFECT, _MOST_EFFECT)
        if np.abs(effect - before).max() < _SETTLED:
            break
    return at(effect)


def _cuts(
    scores: Float[np.ndarray, " cut"], effect: Float[np.ndarray, " sample"]
) -> Float[np.ndarray, " cut"]:
    """The values below which the share Φ(score) of effect + N(0, 1) lies."""
    if not effect.any():
        return scores
    _, group, counts = np.unique(np.rint(effect / _STEP), return_inverse=True, return_counts=True)
    grid = np.linspace(effect.min() - 5, effect.max() + 5, 100)
    below = ndtr(grid[:, None] - np.bincount(group, effect) / counts) @ counts / len(effect)
    return np.interp(scores, ndtri(below), grid)


def _moments(bounds: Bounds) -> tuple[Float[np.ndarray, " sample"], Float[np.ndarray, " sample"]]:
    """The mean and variance of a standard normal between the bounds."""
    lower, upper = ends = np.clip(bounds, -40, 40)
    height = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    mass = np.where(lower > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower))
    sound, mass = mass > 1e-12, np.maximum(mass, 1e-12)
    mean = np.where(sound, (height[0] - height[1]) / mass, np.clip(0, lower, upper))
    variance = 1 + (lower * height[0] - upper * height[1]) / mass - mean**2
    return mean, np.where(sound, np.clip(variance, 0, 1), 0)
