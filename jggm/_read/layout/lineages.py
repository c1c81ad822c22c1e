"""Variables whose names form a tree, as those of a taxonomic profile with all its ranks do."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

LAST_RANK = re.compile(r"\s*[|;][^|;]*$")


def branches(names: Sequence[str]) -> dict[int, list[int]]:
    """The places of the names that others continue, each with the nearest of those."""
    place = {name.rstrip("; "): j for j, name in enumerate(names)}
    found: dict[int, list[int]] = {}
    for name, j in place.items():
        while (shorter := LAST_RANK.sub("", name)) != name:
            if (name := shorter) in place:
                found.setdefault(place[name], []).append(j)
                break
    return found


def higher_ranks(names: Sequence[str], columns: Sequence[Float[np.ndarray, " row"]]) -> list[int]:
    """The places of those names, if their values include those of the names below them."""
    found, equal = branches(names), 0
    for j, below in found.items():
        whole, parts = np.nan_to_num(columns[j]), np.nansum([columns[k] for k in below], axis=0)
        # Each part was rounded by itself.
        slack = 0.01 * np.abs(whole).max()
        if (whole < parts - slack).any():
            return []
        equal += (whole <= parts + slack).all()
    # `P1` may just be more abundant than the group `P1;P2`, but hardly through several ranks.
    deep = any(k in found for below in found.values() for k in below)
    return sorted(found) if deep or 2 * equal > len(found) else []
