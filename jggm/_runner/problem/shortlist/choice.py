"""What `partners` asks for."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._common.messages import option
from jggm._spec.structure import pair_values

# By default, up to this many variables have all pairs, and more have so many partners each.
MOST_FOR_ALL, PARTNERS = 1000, 24
ALL, GIVEN = "all", "given"


def checked(partners: Any) -> Any:
    """As it was given, but with pairs in a list, since they are read more than once."""
    if isinstance(partners, str) and partners in ("auto", ALL):
        return partners
    if isinstance(partners, Integral) and not isinstance(partners, bool) and int(partners) > 0:
        return int(partners)
    pairs = partners
    if hasattr(partners, "columns"):
        named = {"node", "neighbor"} <= set(partners.columns)
        pairs = zip(partners["node"], partners["neighbor"], strict=True) if named else ()
    if np.iterable(pairs) and not isinstance(pairs, str | Mapping) and (pairs := list(pairs)):
        return [tuple(pair) if isinstance(pair, np.ndarray) else pair for pair in pairs]
    raise InputError(
        f"partners={partners!r} is not possible. Give 'auto', 'all', the number of partners that a variable "
        "may have, or some pairs: a list of them, or a table with the columns node and neighbor."
    )


def resolved(partners: Any, nodes: int, obstacle: str | None, stored: Mapping[str, Any]) -> int | str:
    """`ALL`, `GIVEN` or a number. A checkpoint from before shortlists goes on with all pairs.

    Args:
        obstacle: The option, if any, that needs all pairs.
    """
    if partners == "auto":
        older = bool(stored) and "partners" not in stored
        return ALL if nodes <= MOST_FOR_ALL or obstacle or older else PARTNERS
    if partners == ALL or (isinstance(partners, int) and partners >= nodes - 1):
        return ALL
    if obstacle:
        raise InputError(
            f"{obstacle} needs all pairs, and cannot be combined with a shortlist. Leave out "
            f"{option('partners')}. The prior's known_edges can keep single pairs out."
        )
    return partners if isinstance(partners, int) else GIVEN


def named_pairs(name: str, given: Any, variables: Sequence[str]) -> Int[np.ndarray, "pair 2"]:
    return np.array(list(pair_values(name, "variable", given, variables)), int).reshape(-1, 2)
