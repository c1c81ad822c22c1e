"""Bring the names that the user gave into line with those of the table."""

from collections.abc import Collection
from dataclasses import replace

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, option, quote
from jggm._data.arguments.options import check_roles
from jggm._read.table import Roles


def respell(roles: Roles, known: Collection[str], notes: list[str]) -> tuple[Roles, dict[str, str]]:
    """The roles in the table's letter case and without listed variables that it lacks, and what changed."""
    changed = roles.spellings(known)
    if changed:
        pairs = [f"{quote(new)} for {quote(old)}" for old, new in changed.items()]
        notes.append(f"Took names in another letter case: {listing(pairs, quoted=False)}.")
    roles = roles.renamed(changed)
    if roles.listed and roles.variables is not None:
        present = set(known)
        absent = [name for name in roles.variables if name not in present]
        kept = tuple(name for name in dict.fromkeys(roles.variables) if name in present)
        if len(kept) < 2:
            raise InputError(
                f"A graph needs at least two variables, and the data have {len(kept)} of the names in "
                f"the file ({listing(roles.variables)}). List names that they have or, for the rows of a "
                f"matrix, give a table that translates them as {option('annotation')}."
            )
        if absent:
            notes.append(f"The data lack {count(len(absent), 'name')} of the file: {listing(absent)}.")
        roles = replace(roles, variables=kept)
    check_roles(roles)
    return roles, changed
