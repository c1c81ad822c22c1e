"""The kept draws in ArviZ's layout. All that differs between ArviZ 0.x and 1.x is here."""

import re
from typing import Any

import numpy as np
import xarray as xr

from jggm._common.arviz import import_arviz
from jggm._results.record import Record

OWN_NAMES = {"chain", "draw", "node", "pair", "direction", "edge", "edge_count", "noise_sd", "coef"}


def dimension_names(record: Record) -> list[str]:
    """The group columns' names, with `_` where netCDF, DataTree or ArviZ would not take them."""
    names: list[str] = []
    for axis in record.axes:
        name = re.sub(r"[/\x00-\x1f]|^\W|\s$", "_", axis.name) or "_"
        while name in {*OWN_NAMES, *record.samples.scalars, *names}:
            name += "_"
        names.append(name)
    return names


def posterior(record: Record) -> xr.Dataset:
    samples = record.samples
    grid = dict(zip(dimension_names(record), (axis.labels for axis in record.axes), strict=True))
    chains, draws = samples.edge_count.shape[:2]

    def on_grid(values: np.ndarray, *dims: str) -> tuple[tuple[str, ...], np.ndarray]:
        shape = (chains, draws, *map(len, grid.values()), *values.shape[3:])
        return ("chain", "draw", *grid, *dims), values.reshape(shape)

    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws), **grid}
    coords["node"] = list(record.dataset.variables)
    variables: dict[str, Any] = {name: (("chain", "draw"), x) for name, x in samples.scalars.items()}
    variables["edge_count"] = on_grid(samples.edge_count)
    variables["noise_sd"] = on_grid(samples.noise_sd, "node")
    if kept := samples.edge_draws:
        ends = record.pair_columns(kept.pairs)
        coords["pair"] = [f"{a} -- {b}" for a, b in zip(ends["node"], ends["neighbor"], strict=True)]
        coords["direction"] = ["first_on_second", "second_on_first"]
        variables["edge"] = on_grid(kept.edge, "pair")
        variables["partial_corr"] = on_grid(kept.partial_corr, "pair")
        variables["coef"] = on_grid(kept.coef, "pair", "direction")
    return xr.Dataset(variables, coords, attrs={"inference_library": "jggm"})


def to_arviz(record: Record, scalars: bool = False) -> Any:
    arviz, draws = import_arviz(), posterior(record)
    if scalars:
        total = (("chain", "draw"), record.samples.edge_count.sum(2))
        draws = draws[list(record.samples.scalars)].assign(edge_count=total)
    groups = {"posterior": draws, "sample_stats": draws[["log_density"]].rename(log_density="lp")}
    groups = {name: group.copy(deep=True) for name, group in groups.items()}
    if int(arviz.__version__.split(".")[0]) < 1:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
