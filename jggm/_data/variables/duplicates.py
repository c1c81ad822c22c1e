"""Variables that have one name: combine them on request, and tell when a spreadsheet made them so."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, to_paste
from jggm._data.arguments.options import DUPLICATE_RULES

# The symbols MARCH1, MARC1, SEPT2, DEC1 and OCT4, after a trip through a spreadsheet.
DATE = re.compile(
    r"(?i)\d\d?[-./ ](feb|mar|apr|sept?|oct|nov|dec)([-./ ]\d{2,4})?|(feb|mar|apr|sep|oct|nov|dec)-\d\d"
    r"|20\d\d-(0[2349]|1[012])-[01]\d|(0?[2349]|1[012])/[01]?\d/20\d\d"
)


def date_names(names: Sequence[str]) -> list[str]:
    """The names that are dates, among others that are not."""
    dates = [name for name in names if DATE.fullmatch(name)]
    return dates if any(re.match(r"[A-Za-z]\w*$", name) for name in names) else []


def check_distinct(kept: Sequence[str], among: Sequence[str], word: str, rule: str | None) -> None:
    """Refuse those of `kept` that occur twice `among` all, unless a rule can rightly combine them."""
    times = Counter(among)
    twice = [name for name in dict.fromkeys(kept) if times[name] > 1]
    if dates := [name for name in date_names(list(times)) if name in twice]:
        raise InputError(
            f"A spreadsheet has turned two names into one date: {listing(dates)}, as it does with the genes "
            f"MARC1 and MARCH1. They are different variables. Restore the names from the original file, or "
            f"leave them out with {option('exclude')}."
        )
    if twice and rule is None:
        found = (
            f"The matrix has more than one row for {listing(twice)}"
            if word == "row"
            else f"{times[twice[0]]} columns are called {listing(twice[:1])}"
        )
        raise InputError(
            f"{found}. Give each its own name, combine them with {option('duplicates')}: "
            f"{listing(DUPLICATE_RULES)}, or leave them out with "
            f"{to_paste('exclude', twice) if len(twice) <= 50 else option('exclude')}."
        )


def combine(
    names: Sequence[str],
    columns: Sequence[Float[np.ndarray, " row"]],
    rule: str,
    notes: list[str],
    narrowed: bool = False,
) -> tuple[list[str], list[Float[np.ndarray, " row"]]]:
    groups: dict[str, list[np.ndarray]] = {}
    for name, column in zip(names, columns, strict=True):
        groups.setdefault(name, []).append(column)
    if twice := [name for name, group in groups.items() if len(group) > 1]:
        how = "keeping the highest on average" if rule == "highest" else f"their {rule}"
        notes.append(
            f"Combined the duplicates of {count(len(twice), 'variable')} by {how}: {listing(twice)}."
        )
    elif not narrowed:
        notes.append(f"{option('duplicates')} had no effect on the values: no two variables have one name.")
    return list(groups), [
        group[0] if len(group) == 1 else _one(np.array(group), rule) for group in groups.values()
    ]


def _one(x: Float[np.ndarray, "duplicate row"], rule: str) -> Float[np.ndarray, " row"]:
    """Gaps are passed over. So are values beyond a limit, which are infinite, if there is a measured one."""
    seen = np.isfinite(x)
    if rule == "highest":
        means = x.sum(axis=1, where=seen) / np.maximum(seen.sum(axis=1), 1)
        return x[np.where(seen.any(axis=1), means, -np.inf).argmax()]
    total = x.sum(axis=0, where=seen) / (np.maximum(seen.sum(axis=0), 1) if rule == "mean" else 1)
    return np.where(seen.any(axis=0), total, np.fmax.reduce(x, axis=0))
