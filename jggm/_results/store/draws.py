"""The joint draws themselves, for contrasts that no method foresees."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from jggm._common.errors import InputError
from jggm._common.memory import host_memory
from jggm._results.answers.joint import read_draws
from jggm._results.cells import find_pair
from jggm._results.record import Record
from jggm._results.store.inference_data import dimension_names
from jggm._runner.snapshots import SNAPSHOT_SCALE


def draw_array(record: Record, pairs: Any) -> xr.DataArray:
    named = None if pairs is None else _named(pairs)
    pair = np.arange(record.pairs) if named is None else np.array([find_pair(record, *x) for x in named], int)
    need = 10 * record.draw_count * record.cells * len(pair)
    if need > host_memory() / 2:
        raise InputError(
            f"The draws of {len(pair):,} pairs need about {need / 2**30:,.1f} GiB. Name fewer, such as "
            "fit.draws(fit.edges(top=100))."
        )
    ends = named or list(zip(*record.pair_columns(pair).values(), strict=True))
    values = read_draws(record, np.arange(record.cells), pair) / SNAPSHOT_SCALE
    values[:, np.isnan(record.prob[:, 0])] = np.nan
    grid = dict(zip(dimension_names(record), (axis.labels for axis in record.axes), strict=True))
    chains = len(record.samples.edge_prob)
    coords = {
        "draw": np.arange(record.draw_count),
        **grid,
        "pair": [f"{a} -- {b}" for a, b in ends] if len(pair) else [],
        "chain": ("draw", np.arange(record.draw_count) * chains // record.draw_count),
        **{end: ("pair", [str(x[k]) for x in ends]) for k, end in enumerate(("node", "neighbor"))},
    }
    shaped = values.reshape(record.draw_count, *record.dataset.shape, len(pair))
    return xr.DataArray(shaped, coords, ("draw", *grid, "pair"), name="partial_corr")


def _named(pairs: Any) -> list[tuple[str, str]]:
    """From a list of pairs, one pair, or a table with the columns `node` and `neighbor`."""
    if {"node", "neighbor"} <= set(getattr(pairs, "columns", ())):
        return list(dict.fromkeys(zip(pairs["node"], pairs["neighbor"], strict=True)))
    given: list[Any] = list(pairs) if isinstance(pairs, Iterable) and not isinstance(pairs, str) else [None]
    given = [given] if given and all(isinstance(each, str) for each in given) else given
    if not all(isinstance(each, tuple | list | np.ndarray) and len(each) == 2 for each in given):
        raise InputError(f"pairs={pairs!r} is not possible. Give a list of pairs, such as [('a', 'b')].")
    return list(dict.fromkeys((first, second) for first, second in given))
