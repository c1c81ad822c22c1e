"""Cut a continuous column into periods."""

from itertools import pairwise
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import option, quote
from jggm._data.dataset import Axis
from jggm._read.numbers import finite, holds_numbers, parse
from jggm._read.table import Table

# How many, or where to cut
Bins: TypeAlias = int | tuple[float, ...] | None


def as_bins(bins: Any) -> Bins:
    if bins is None:
        return None
    if isinstance(bins, Integral) and not isinstance(bins, bool) and int(bins) >= 2:
        return int(bins)
    try:
        cuts = np.array(bins, float)
    except (TypeError, ValueError):
        cuts = np.zeros(0)
    if cuts.ndim != 1 or not len(cuts) or not (np.diff(cuts) > 0).all() or np.isnan(cuts).any():
        raise InputError(
            f"bins={bins!r} is not possible. Give the number of periods, from 2 up, or a rising list of the "
            "values at which to cut."
        )
    return tuple(cuts.tolist())


def numbers(table: Table, name: str) -> Float[np.ndarray, " row"]:
    column = table.column(name)
    if not holds_numbers(column, parsed := parse(column, table.mark(name))):
        raise InputError(
            f"{option('bins')} cuts a column of numbers, and {quote(name)} is none. Turn dates into days "
            f"first, or leave {option('bins')} out."
        )
    return finite(table, name, column, parsed, f"Correct it, or list it in {option('missing')}.")


def bin_of(cuts: Float[np.ndarray, " cut"], values: Float[np.ndarray, " row"]) -> Int[np.ndarray, " row"]:
    """A value at a cut belongs to the later period. A missing one gets −1."""
    return np.where(np.isnan(values), -1, np.searchsorted(cuts, values, side="right"))


def binned(table: Table, name: str, bins: int | tuple[float, ...]) -> tuple[Axis, Int[np.ndarray, " row"]]:
    """Each period lies at the mean of its values, and is named by their range."""
    values = numbers(table, name)
    known = np.sort(values[~np.isnan(values)])
    if not len(known):
        raise InputError(f"{option('bins')} has nothing to cut: {quote(name)} holds no values.")
    wanted = np.array(bins)
    if isinstance(bins, int):
        # Many equal values at the bottom, such as doses of 0, make a period of their own.
        lowest = min(int(np.sum(known == known[0])), len(known) - 1)
        wanted = known[np.maximum(np.arange(1, bins) * len(known) // bins, lowest)]
    # A cut with no value between it and the next, or none below it, would leave a period empty.
    place = np.searchsorted(known, wanted)
    cuts = wanted[(place > 0) & (place < np.append(place[1:], len(known)))]
    if not len(cuts):
        raise InputError(
            f"{option('bins')} leaves all of {quote(name)} in one period: its values run from {known[0]:g} "
            f"to {known[-1]:g}. Cut within that range."
        )
    inner = len(wanted) if isinstance(bins, int) else np.count_nonzero((place > 0) & (place < len(known)))
    if len(cuts) < inner:
        table.notes.append(
            f"{option('bins')} gave only {len(cuts) + 1} periods, since {quote(name)} has too few distinct "
            "values for more. Equal values stay together."
        )
    period = bin_of(cuts, known)
    means = np.bincount(period, known) / np.bincount(period)
    return Axis(name, _ranges(np.r_[known[0], cuts, known[-1]]), means, cuts=cuts), bin_of(cuts, values)


def _ranges(ends: Float[np.ndarray, " end"]) -> np.ndarray:
    """With as few digits as tell the ends apart, and at least three."""
    for digits in range(3, 18):
        texts = [np.format_float_positional(x, digits, fractional=False, trim="-") for x in ends]
        if len(set(texts)) == len(set(ends)):
            break
    return np.array([f"{low} to {high}" for low, high in pairwise(texts)])
