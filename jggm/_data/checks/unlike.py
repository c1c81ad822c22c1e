"""Numeric columns that became variables by default, but are of another kind than the rest."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import compress

import numpy as np
from jaxtyping import Bool, Float

from jggm._common.messages import listing, option, to_paste
from jggm._read.table import Roles, Table

# The share of the variables that are "the rest"
_MOST = 0.7
_TIMING = re.compile(r"(?i)rt|(re(sponse|action))?times?|latency|duration|ms|secs?")
_LINEAGE = re.compile(r".*(;.*;|(?<![a-z])[a-z]__).*")
_REMAINDER = re.compile(r"(?i).*(unassigned|unclassified|unknown|unmapped|others?)\W*")


def unanswered(x: Float[np.ndarray, "row node"]) -> Bool[np.ndarray, " row"]:
    """The rows that lack much, and no less than any other. What they do hold may be no answer."""
    gaps = np.isnan(x).sum(axis=1)
    most = gaps[gaps < x.shape[1]].max(initial=0)
    return gaps >= max(most, 2, x.shape[1] / 3)


def unlike_the_rest(
    table: Table, names: Sequence[str], x: Float[np.ndarray, "row node"], roles: Roles, in_series: bool
) -> list[str]:
    """One note, so that one list leaves them all out."""
    whole = ~(x != np.round(x)).any(axis=0, where=~np.isnan(x))
    found = {"each comes with another column, as a response time does": _companions(names, x)}
    if in_series:
        found["filled in even where nobody answered"] = _always_filled(x, whole)
    lineage = np.array([_LINEAGE.fullmatch(name) is not None for name in names])
    if roles.transform == "clr" or lineage.mean() >= _MOST:
        found["unlike the other parts of the whole"] = _outsiders(table, names, whole, lineage, roles)
    odd = np.any(list(found.values()), axis=0)
    if not odd.any() or (~odd).sum() < 2:
        return []
    reasons = [f"{listing(list(compress(names, own)))} ({why})" for why, own in found.items() if own.any()]
    return [
        f"Took as variables columns that seem to be of another kind than the rest: {'; '.join(reasons)}. "
        f"Leave them out with {to_paste('exclude', list(compress(names, odd)))}, or confirm them with "
        f"{option('variables')}."
    ]


def _companions(names: Sequence[str], x: Float[np.ndarray, "row node"]) -> Bool[np.ndarray, " node"]:
    """Those with a word that makes several others' names into theirs, if it or their size sets them apart."""
    place = {name: j for j, name in enumerate(names)}
    stems: dict[tuple[int, str], dict[int, int | None]] = {}
    for j, name in enumerate(names):
        for side, pattern in enumerate((r"(?P<stem>.+)[ _.](?P<word>.+)", r"(?P<word>.+?)[ _.](?P<stem>.+)")):
            if match := re.fullmatch(pattern, name):
                stems.setdefault((side, match["word"]), {})[j] = place.get(match["stem"])

    def size(j: int) -> float:
        return float(np.nansum(np.abs(x[:, j])) / max(np.isfinite(x[:, j]).sum(), 1))

    found = np.zeros(len(names), bool)
    for (_, word), own in stems.items():
        pairs = [(j, stem) for j, stem in own.items() if stem is not None]
        larger = len(pairs) > 2 and all(size(j) > 10 * size(stem) for j, stem in pairs)
        if larger or (len(pairs) > 1 and _TIMING.fullmatch(word)):
            found[list(own)] = True
    return found


def _always_filled(
    x: Float[np.ndarray, "row node"], whole: Bool[np.ndarray, " node"]
) -> Bool[np.ndarray, " node"]:
    """A prompt's number and a study's version are known whether or not anyone answered."""
    empty = np.isnan(x[unanswered(x)])
    filled = ~np.isnan(x).any(axis=0)
    sure = len(empty) > 2 and empty[:, ~filled].all() and 2 * filled.sum() < len(filled)
    return filled & whole & sure


def _outsiders(
    table: Table,
    names: Sequence[str],
    whole: Bool[np.ndarray, " node"],
    lineage: Bool[np.ndarray, " node"],
    roles: Roles,
) -> Bool[np.ndarray, " node"]:
    """The parts stand together, are named alike and are of one type. What describes the samples does not."""
    shapes = [
        ";" if ranked else "#" if re.fullmatch(r"[0-9a-f]{32}", name) else re.sub(r"\d+", "", name)
        for name, ranked in zip(names, lineage, strict=True)
    ]
    found = _beside(shapes) | (~whole & (whole.mean() >= _MOST) & _beside(list(whole)))
    if table.column_word == "column":
        labels = np.cumsum([name in roles.groups for name in table.names])
        found |= _beside([labels[table.places[name][0]] for name in names])
    return found & np.array([not _REMAINDER.fullmatch(name) for name in names])


def _beside(keys: Sequence[Hashable]) -> Bool[np.ndarray, " node"]:
    """Those before and after the stretch in which most have one key."""
    usual, times = Counter(keys).most_common(1)[0]
    place, own = np.arange(len(keys)), [j for j, key in enumerate(keys) if key == usual]
    return ((place < own[0]) | (place > own[-1])) & (times >= max(_MOST * len(keys), 3))
