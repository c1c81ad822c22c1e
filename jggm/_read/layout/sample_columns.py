"""Tell the samples of a matrix from the columns that describe its rows, by their values and their names."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from jggm._common.messages import listing, option
from jggm._read.layout.column_names import Doubt, doubts, in_series, is_counted, parallel_sets, words
from jggm._read.layout.row_names import GLANCE, identifies, is_default_index
from jggm._read.numbers import as_text, beyond_limits, holds_numbers, parse
from jggm._read.table import UNNAMED, Table

NUMBERS_AT_ONCE = 1_000_000
# Rows that a correlation needs
ENOUGH = 20


class Likeness(NamedTuple):
    """How each column compares with the usual sample.

    Attributes:
        gap: Between their typical values, in powers of ten.
        odd: It is of another type or sign.
        aloof: It does not correlate with samples that do with each other.
        akin: It correlates as they do, and is of their type.
    """

    whole: Bool[np.ndarray, " column"]
    gap: Float[np.ndarray, " column"]
    odd: Bool[np.ndarray, " column"]
    aloof: Bool[np.ndarray, " column"]
    akin: Bool[np.ndarray, " column"]


def not_numbers(table: Table, k: int, exact: bool = False) -> str | None:
    """Why a column cannot hold a sample's values, if so."""
    name, column = table.names[k], table.columns[k][:GLANCE]
    if UNNAMED.fullmatch(name) or name in table.aside:
        return "it is an index, or has no name"
    parsed = parse(column, table.decimal)
    if parsed.stray.any():
        bounded = 2 * np.sum(beyond_limits(column)) > parsed.stray.sum()
        if not bounded and not holds_numbers(column, parsed):
            return "it holds text"
        if not exact and pc.any(pc.match_substring_regex(as_text(column), r"^[\d.]+([;|][\d.]+)+$")).as_py():
            return "it holds lists"
    elif not holds_numbers(column, parsed):
        return "it holds labels"
    elif (
        not exact
        and np.isnan(parsed.values).all()
        and np.isnan(parse(table.columns[k], table.decimal).values).all()
    ):
        return "it is empty"
    # Whole numbers come first and tell the rows apart, where no index does.
    if k == 0 and all(is_default_index(table, table.places[level][0]) for level in table.aside):
        shape = re.sub(r"\d+", "#", name)
        serial = shape != name and any(re.sub(r"\d+", "#", other) == shape for other in table.names[1:])
        numbered = name.isdigit()  # As in a DataFrame that was read without a header
        return "it identifies the rows" if (numbered or not serial) and identifies(column, table) else None
    return None


def not_samples(table: Table, places: Sequence[int], notes: list[str]) -> dict[int, str]:
    """Those of these numeric columns that describe the rows, each with the reason."""
    if not places:
        return {}
    names = [table.names[k] for k in places]
    doubt, series = np.array(doubts(names)), np.array(in_series(names))
    plain = doubt == Doubt.NONE
    numbered = plain & [any(map(str.isdigit, words(name))) for name in names]
    numbered &= 2 * numbered.sum() > plain.sum()
    usual = next(
        (found for found in (numbered, plain & series, plain, doubt <= Doubt.SOME) if found.sum() > 1), None
    )
    if usual is None:
        return {k: "its name says so" for k, d in zip(places, doubt, strict=True) if d > Doubt.SOME}
    x = glance(table, places)
    like = compare(x, usual)
    # The samples stand together, and what describes the rows before or after them.
    first, last = np.flatnonzero(usual)[[0, -1]]
    patterned = 2 * (plain & series).sum() > plain.sum() and usual.sum() > 2
    stems = np.array([re.sub(r"\d+", "", name) for name in names])
    groups = [usual & (stems == stem) for stem, size in Counter(stems[usual]).items() if size > 1]
    found, kept, unlike = {}, [], []
    for j, (k, name) in enumerate(zip(places, names, strict=True)):
        beside = patterned and not first < j < last and not usual[j]
        alone = beside and (not series[j] or (numbered.any() and like.gap[j] > 2.5))
        fits = like.akin[j] or not (like.odd[j] or like.gap[j] > (0.7 if plain[j] else 0.5))
        # A sample of another tissue does not correlate either, so that counts only with a doubtful name.
        fits = fits and (plain[j] or not like.aloof[j])
        # A length or a position is never a fraction.
        fraction = is_counted(name) and not like.whole[j]
        if doubt[j] == Doubt.SUMMARY:
            found[k] = "its name is that of a summary"
        elif doubt[j] > Doubt.SOME and not (like.akin[j] and like.gap[j] < 0.5) and not (fraction and fits):
            found[k] = "its name is that of a property or a statistic"
        elif not fits and (doubt[j] or alone):
            found[k] = "its name and its values are unlike the samples'"
        elif beside and any(summarises(x[:, j], x[:, group]) for group in groups):
            found[k] = "it is the sum or the mean of a group of samples"
        elif doubt[j] or (beside and not like.aloof[j]):
            kept.append(name)
        elif (like.gap[j] > 1.5 and not like.akin[j]) or beside:
            unlike.append(name)
    rest = [j for j, k in enumerate(places) if k not in found]
    for j in (rest[0], rest[-1]) if len(rest) > 3 else ():
        if summarises(x[:, j], x[:, [i for i in rest if i != j]]):
            found[places[j]] = "it is the sum or the mean of the samples"
    remedy = f"Leave out with {option('exclude')} any that is not one."
    if kept := [name for name in kept if name not in {table.names[k] for k in found}]:
        notes.append(f"Took as samples, for their values and despite their names: {listing(kept)}. {remedy}")
    if unlike:
        notes.append(f"Took as samples columns whose values are unlike the rest: {listing(unlike)}. {remedy}")
    return found


def blocks_by_value(table: Table, names: Mapping[int, str]) -> dict[str, dict[int, str]]:
    """Sets of columns for the same samples that cannot be one measure, with the likeliest amounts first."""
    for sets in parallel_sets(names):
        kinds = {}
        for label, block in sets.items():
            x = glance(table, list(block)[:10])
            if len(x := np.abs(x[np.isfinite(x) & (x != 0)])):
                kinds[label] = float(np.log10(np.median(x))), bool((x != np.round(x)).any())
        levels = [level for level, _ in kinds.values()]
        # Groups of samples, such as `WT` and `KO`, have parallel names too, but one type and scale.
        unlike = len(kinds) > 1 and (
            np.ptp(levels) > 2 or len({fraction for _, fraction in kinds.values()}) > 1
        )
        if unlike and 2 * sum(map(len, sets.values())) > len(names):
            return {label: sets[label] for label in sorted(kinds, key=kinds.__getitem__, reverse=True)}
    return {}


def glance(table: Table, places: Sequence[int]) -> Float[np.ndarray, "row column"]:
    rows = min(GLANCE, max(50, NUMBERS_AT_ONCE // max(len(places), 1)))
    x = np.array([parse(table.columns[k][:rows], table.decimal).values for k in places]).T
    return np.where(np.abs(x) < 1e100, x, np.nan)


def compare(x: Float[np.ndarray, "row column"], usual: Bool[np.ndarray, " column"]) -> Likeness:
    frame = pd.DataFrame(x)
    whole = ~(np.abs(x - np.round(x)) > 0).any(axis=0)
    level = np.log10(frame.abs().where(frame != 0).median())
    gap = (level - level[usual].quantile(0.5, interpolation="lower")).abs().fillna(0).to_numpy()
    negative = (x < 0).sum(axis=0) / np.maximum(frame.count().to_numpy(), 1)
    typed = (whole != whole[usual][0]) & (len(set(whole[usual])) == 1) & level.notna().to_numpy()
    signed = (
        (negative > 0.2) if not negative[usual].any() else (negative == 0) & (negative[usual].min() > 0.2)
    )
    odd = typed | (signed & (len(x) >= 8 or not negative[usual].any()))
    aloof = akin = np.zeros(len(usual), bool)
    if len(x) >= ENOUGH and usual.sum() > 2:
        ranks = (frame.rank(pct=True) - 0.5).fillna(0).to_numpy()
        ranks = ranks - ranks.mean(axis=0)
        others = ranks[:, usual].sum(axis=1, keepdims=True) - ranks * usual
        r = (ranks * others).sum(axis=0) / np.sqrt((ranks**2).sum(axis=0) * (others**2).sum(axis=0) + 1e-30)
        if (typical := np.median(r[usual])) > 0.6:
            aloof, akin = r < typical / 2, (r > 0.85 * typical) & ~odd & (gap < 2.5)
    return Likeness(whole, gap, odd, aloof, akin)


def summarises(values: Float[np.ndarray, " entry"], parts: Float[np.ndarray, "entry part"]) -> bool:
    """Whether these are the sums or the means of the parts, up to rounding."""
    total = np.nansum(parts, axis=1)
    if len(values) < 4 or len(np.unique(total)) < 3:
        return False
    return any(
        np.abs(values - whole).max() < 0.01 * whole.std()
        and not (np.abs(parts - whole[:, None]).max(axis=0) < 0.1 * whole.std()).any()
        for whole in (total, total / parts.shape[1])
    )
