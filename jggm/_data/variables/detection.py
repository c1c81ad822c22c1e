"""Values beyond a limit of detection, such as `<LOD`, of which only the rank is known."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jggm._common.messages import count, listing, option
from jggm._read.numbers import Parsed, beyond_limits, finite
from jggm._read.table import Column, Table


def with_limits(table: Table, name: str, column: Column, parsed: Parsed) -> Float[np.ndarray, " row"]:
    """As `finite`, but with -inf for a value below a limit and inf for one above."""
    if not parsed.stray.any() or np.isnan(parsed.values).all():
        return finite(table, name, column, parsed)
    below, above = beyond_limits(column)
    values = finite(table, name, column, Parsed(parsed.values, parsed.stray & ~below & ~above))
    return np.where(below, -np.inf, np.where(above, np.inf, values))


def tie_at_ends(names: Sequence[str], x: Float[np.ndarray, "row node"], notes: list[str]) -> None:
    """Put such values, in place, just outside those that were measured."""
    for sign, side, end in ((-1, "below a detection", "lowest"), (1, "above a quantification", "highest")):
        beyond = x == sign * np.inf
        columns = np.flatnonzero(beyond.any(axis=0)).tolist()
        for j in columns:
            measured = sign * x[np.isfinite(x[:, j]), j]
            step = np.ptp(measured) / len(measured) or 1.0
            x[beyond[:, j], j] = sign * np.nextafter(measured.max() + step, np.inf)
        if columns:
            notes.append(
                f"Ranked {count(beyond.sum(), 'value')} {side} limit {end}, as ties, in "
                f"{listing([names[j] for j in columns])}. If a code there means 'not measured', list it in "
                f"{option('missing')}."
            )
