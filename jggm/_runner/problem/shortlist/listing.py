"""From a data set and the user's options to its shortlist."""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._common.messages import option
from jggm._common.pair_order import pair_place
from jggm._data.background import Whitening, background_variance
from jggm._data.checks.review import IMPUTES, LEAVES_OUT
from jggm._data.dataset import Dataset
from jggm._runner.problem.shortlist.choice import named_pairs
from jggm._runner.problem.shortlist.screening import Partners, Wishes, colour, screened
from jggm._spec.structure import known_pairs

# Rows with missing values are not compressed, and whitening takes the cube of their number.
_MOST_ROWS = 10_000


def wishes_of(dataset: Dataset, known_edges: Any, given: Any, keep_edges: Any) -> Wishes:
    """`given` are the only pairs to consider, if the user has listed them."""
    known, forced, value = known_pairs(known_edges, dataset.variables)
    needed = [known[forced & (value != 0)]]
    if given is not None:
        needed.append(named_pairs("partners", given, dataset.variables))
    elif not (keep_edges is None or isinstance(keep_edges, bool)):
        needed.append(named_pairs("keep_edges", keep_edges, dataset.variables))
    favoured = np.flatnonzero(~forced & (value > 0))
    favoured = favoured[np.argsort(-value[favoured], kind="stable")]
    return Wishes(np.vstack(needed), known[favoured], known[forced & (value == 0)])


def shortlisted(
    dataset: Dataset, wishes: Wishes, partners: int | str, progress: bool
) -> tuple[Dataset, list[Whitening], Partners]:
    """The data set with its background and its notes, its whitened cells, and the list."""
    if dataset.missing is not None and dataset.root.shape[1] > _MOST_ROWS:
        raise InputError(
            f"A shortlist cannot be combined with over {_MOST_ROWS:,} incomplete rows in a group. Use "
            f"{option('partners', 'all')}, or leave out the variables that have most gaps."
        )
    nodes, notes = len(dataset.variables), list[str]()
    # Pairs that the user has left out are absent, and have no background.
    background = background_variance(dataset) if isinstance(partners, int) else np.zeros(len(dataset.n))
    cells = [Whitening(dataset, cell, v) for cell, v in enumerate(background)]
    if isinstance(partners, int):
        found, notes = screened(dataset, cells, wishes, partners, progress)
    else:
        found = colour(nodes, wishes, wishes.needed[:0], 1)
    if (found < 0).all():
        raise InputError(f"No pair is left to consider. Check {option('partners')} and known_edges.")
    notes = [*(note.replace(IMPUTES, LEAVES_OUT) for note in dataset.notes), *notes]
    return replace(dataset, background=background, notes=tuple(notes)), cells, found


def places(partners: Partners) -> Int[np.ndarray, " pair"]:
    """As `PairOrder.listed`."""
    turn, first = np.nonzero(partners > np.arange(partners.shape[1]))
    return np.sort(pair_place(partners.shape[1], first, partners[turn, first].astype(np.int64)))
