"""Hyperparameters that sit at a bound of their prior. Their value is then the prior's, and no finding."""

import numpy as np

from jggm._editions.edition import edition_of
from jggm._editions.priors import own_floor
from jggm._results.record import Record

# The top tenth of the draws' range holds under 3% of them if they tail off, 10% if they are flat, and 20% or
# more if a bound cuts them off at or below their mode.
_PILED = 0.14
_FEWEST_DRAWS = 100


def at_upper_limit(record: Record, name: str) -> bool:
    """Read from the draws, so that it holds for a user's own bound and for a loaded fit."""
    draws = record.samples.scalars.get(name)
    if draws is None or draws.size < _FEWEST_DRAWS or not np.ptp(draws) > 0:
        return False
    low, high = np.quantile(draws, [0.01, 1])
    top = draws > high - (high - low) / 10
    # One chain that is stuck above the others is no bound.
    return bool(top.mean() > _PILED and top.mean(axis=1).min() > _PILED / 2)


def slab_at_floor(record: Record) -> bool:
    """Whether the cells' own scale reaches the floor that its default prior had in editions 2 and 3."""
    settings, draws = record.settings, record.samples.scalars.get("slab")
    default = edition_of(settings).floors_slab and settings["model_values"].get("slab") is None
    if draws is None or not draws.size or not default:
        return False
    # The floor is soft, and many edges can press the scale below it.
    return bool(np.quantile(draws, 0.025) < 1.05 * own_floor(record.dataset.effective_df))
