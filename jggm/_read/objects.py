"""Tables held in memory. Polars, xarray and AnnData are recognised without being imported."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote
from jggm._read.limits import check_dense, check_variables
from jggm._read.table import Roles, Table, clean, unknown
from jggm._read.variance import narrow

LARGE = 20_000_000


def from_object(source: Any, roles: Roles) -> Table:
    """Any single table. Levels of its index are columns that are set aside."""
    notes: list[str] = []
    source = _narrowed(source, roles, notes)
    # Codes may have been given for a variable that was not chosen.
    gone = frozenset(name for name in roles.codes if name and notes)
    frame = as_frame(source, roles)
    roles.check_width(frame.shape[1])
    names = column_names(frame)
    columns = [column for _, column in frame.items()]
    aside = set()
    for level, label in enumerate(frame.index.names):
        name = "" if label is None else clean(label)
        if name in names and not isinstance(label, str):
            name = ""  # The position that the index had in a file, which the columns may have taken since.
        if name not in names or not name:
            aside.add(name)
            names.append(name)
            columns.append(pd.Series(frame.index.get_level_values(level)))
    word = "sample" if is_instance(source, "anndata", "AnnData") else "row"
    rows = frame.index if frame.index.nlevels == 1 else frame.index.get_level_values(0)
    if not rows.is_unique:
        rows, word = pd.RangeIndex(len(frame)), "position"
    return Table(
        names, columns, rows, word, aside=frozenset(aside), notes=notes, gone=gone, narrowed=bool(notes)
    )


def as_frame(source: Any, roles: Roles) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if is_instance(source, "polars", "LazyFrame"):
        source = source.collect()
    if is_instance(source, "polars", "DataFrame") or isinstance(source, pa.Table):
        return source.to_pandas()
    if is_instance(source, "anndata", "AnnData"):
        return _from_anndata(source, roles)
    if is_instance(source, "xarray", "Dataset"):
        return _from_dataset(source)
    if is_instance(source, "xarray", "DataArray"):
        return _from_dataarray(source, roles)
    if isinstance(source, Mapping) or (
        isinstance(source, list) and source and isinstance(source[0], Mapping)
    ):
        try:
            return pd.DataFrame(source)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The dict is not a table ({error}). Give each column one value a sample."
            ) from error
    return _from_array(source, roles)


def _from_array(source: Any, roles: Roles) -> pd.DataFrame:
    if len(getattr(source, "shape", ())) == 2:
        roles.check_width(source.shape[1])
    if hasattr(source, "toarray"):
        source = (
            _dense(source.tocsr(), np.arange(source.shape[1]))
            if hasattr(source, "tocsr") and source.ndim == 2
            else source.toarray()
        )
    elif isinstance(source, np.ma.MaskedArray) and source.dtype.kind in "iuf":
        source = np.ma.filled(source.astype(float), np.nan)
    try:
        array = np.asarray(source)
    except (ValueError, TypeError) as error:
        raise InputError(
            "The rows differ in length. For several groups, pass a dict {label: array}."
        ) from error
    if array.dtype.names and array.ndim == 1:
        return pd.DataFrame(array)
    if array.shape == (0,):
        array = array.reshape(0, 0)
    if array.ndim != 2:
        found = f"an array of shape {array.shape}" if array.ndim else f"of type {type(source).__name__}"
        raise InputError(
            f"The data are {found}. Pass a DataFrame or a 2-D array with one row a sample, "
            "a dict {label: array} of groups, a list of arrays, one a subject, or the path of a file."
        )
    if array.dtype.kind in "fV":  # Also half precision, and the byte order of other machines.
        array = array.astype(float, copy=False)
    names = default_names(array.shape[1])
    # An array has no names of its own, so a full list of variables supplies them.
    if roles.variables and len(roles.variables) == len(names) and set(roles.variables) != set(names):
        names = list(roles.variables)
    return pd.DataFrame(array, columns=names, copy=False)


def _from_anndata(source: Any, roles: Roles) -> pd.DataFrame:
    if source.X is None:
        raise InputError(
            "The AnnData object has no X. Put the layer to use there: adata.X = adata.layers[...]."
        )
    genes = _gene_names(source, roles)
    obs = source.obs.set_axis(column_names(source.obs), axis=1)
    roles = roles.spelled_as([*obs, *genes])
    for name in (*roles.others, *(() if roles.listed else roles.variables or ())):
        if name not in obs and name not in genes and name not in roles.groups:
            raise unknown("column", name, [*obs, *genes])
    # Select before making a sparse matrix dense.
    wanted = np.flatnonzero(genes.isin([*(roles.variables or genes), *roles.others]))
    if roles.most is None:
        check_variables(len(wanted) - genes.isin(roles.others).sum())
    values = _dense(source.X, wanted)
    index = pd.MultiIndex.from_arrays([source.obs_names, *(column for _, column in obs.items())])
    return pd.DataFrame(values, index.set_names([None, *obs]), genes[wanted])


def _narrowed(source: Any, roles: Roles, notes: list[str]) -> Any:
    """Choose the most variable before a sparse or large matrix is copied: it may not fit in memory."""
    annotated = is_instance(source, "anndata", "AnnData")
    x = source.X if annotated else source
    large = annotated and isinstance(x, np.ndarray) and x.size > LARGE
    if roles.most is None or roles.variables or not (large or hasattr(x, "tocsr")) or not min(x.shape):
        return source
    if annotated:
        return source[:, narrow(x, _gene_names(source, roles), roles, notes)]
    names = pd.Index(default_names(x.shape[1]))
    kept = narrow(x, names, roles, notes)
    return pd.DataFrame(_dense(x.tocsr(), kept), columns=names[kept])


def _dense(x: Any, columns: np.ndarray) -> np.ndarray:
    check_dense(
        x.shape[0], len(columns), f"Choose some with {option('variables')} or {option('most_variable')}."
    )
    values = x[:, columns]
    return values.toarray() if hasattr(values, "toarray") else np.asarray(values)


def _gene_names(source: Any, roles: Roles) -> pd.Index:
    """An AnnData object's `var_names`, or the column of `var` that holds more of the variables asked for."""
    asked = {name.casefold() for name in roles.variables or ()}
    columns = [source.var_names, *(column for _, column in source.var.items() if asked)]
    choices = [pd.Index(map(clean, column)) for column in columns]
    return max(choices, key=lambda names: len(asked.intersection(map(str.casefold, names))))


def _from_dataset(source: Any) -> pd.DataFrame:
    if not source.dims:
        raise InputError("The xarray Dataset has no dimensions. It needs one along which the samples lie.")
    first = next(iter(source.data_vars), None)
    for name, variable in source.data_vars.items():
        if set(variable.dims) != set(source.dims) and variable.dtype.kind in "iuf":
            raise InputError(
                f"{quote(name)} lacks some of the dimensions {listing(list(source.dims))}, so its values "
                f"would be repeated. Make it a coordinate, or pass one DataArray, such as dataset[{first!r}]."
            )
    return _coordinates_to_index(source.to_dataframe(), source)


def _coordinates_to_index(frame: pd.DataFrame, source: Any) -> pd.DataFrame:
    coordinates = [name for name in source.coords if name in frame and name not in frame.index.names]
    return frame.set_index(coordinates, append=True) if coordinates else frame


def _from_dataarray(source: Any, roles: Roles) -> pd.DataFrame:
    """The variables lie along the last dimension that carries no group label or covariate."""
    roles = roles.spelled_as(map(str, (*source.coords, *source.dims)))
    labelled = {dim for name in roles.others if name in source.coords for dim in source[name].dims}
    free = [dim for dim in source.dims if dim not in labelled and dim not in roles.others]
    if not free or source.ndim < 2:
        raise InputError(
            f"The DataArray has dimensions {listing(source.dims)}. It needs one for the samples and, "
            "after it, one for the variables."
        )
    roles.check_width(source.sizes[free[-1]])
    source = source.transpose(..., free[-1])
    values = np.asarray(source).reshape(-1, source.shape[-1])
    rows = source.isel({free[-1]: 0}, drop=True).to_dataframe(name="")
    index = _coordinates_to_index(rows, source).index
    if free[-1] not in source.coords:
        return _from_array(values, roles).set_axis(index)
    return pd.DataFrame(values, index, source[free[-1]].to_numpy())


def column_names(frame: pd.DataFrame) -> list[str]:
    return [
        "_".join(filter(None, map(clean, name))) if isinstance(name, tuple) else clean(name)
        for name in frame.columns
    ]


def default_names(number: int) -> list[str]:
    return [f"x{j}" for j in range(number)]


def is_instance(source: Any, module: str, name: str) -> bool:
    # Whoever holds such an object has already imported its library.
    return isinstance(source, getattr(sys.modules.get(module), name, ()))
