"""`jggm.inspect`: the reading of a table, without JAX and without sampling."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jggm._common.errors import InputError
from jggm._common.messages import option
from jggm._data.arguments.treatment import robust_by_default
from jggm._data.dataset import Axis, Dataset, columns_of
from jggm._data.inspection import Inspection
from jggm._data.observe import Observations, observe, opened
from jggm._data.prepare import from_covariances, within_memory
from jggm._data.reduce import reduce_rows
from jggm._data.request import Request, as_request
from jggm._read.formats.bookkeeping import sample_names
from jggm._read.labels import row_names
from jggm._read.numbers import holds_numbers, parse
from jggm._read.source import SEE_INSPECT, Source, is_path
from jggm._read.table import Table, Verdict

# The arguments of `fit` that have no bearing on what is read
SAMPLING = (
    *("prior", "sampler", "chains", "warmup", "draws", "thin", "seed", "keep_edges", "dtype", "devices"),
    *("checkpoint", "checkpoint_every", "progress", "partners"),
)
CORNER = 5


def inspect(table: Any, **options: Any) -> Inspection:
    """Show what `fit` would read: the format, each column's role, the groups, a corner, and every note.

    Nothing is sampled or warned. If `fit` would refuse the table, the result's `error` says why.

    Args:
        table, options: As for `fit`. Those that concern only the sampling are passed over.

    Raises:
        InputError: If an option is impossible, or the file holds no table that could be shown.
    """
    options = {name: value for name, value in options.items() if name not in SAMPLING}
    # Told by its name, since importing the models would import JAX.
    paper = type(options.pop("model", None)).__name__ == "Neighborhood"
    if options.get("robust") is None:
        options["robust"] = robust_by_default(paper, options.get("n"), options.get("transform"))
    request = as_request(table, **options)
    if request.n is not None:
        return _of_matrices(table, from_covariances(table, request))
    trail: list[Source] = []
    found = None
    try:
        with within_memory(), opened(table, request, trail) as (source, request):
            observed = observe(source.table, request)
            found = _of_rows(table, source, request, observed)  # Before reducing transforms the values
            data = reduce_rows(observed, request.treatment)
            return replace(found, cells=_cells(data.space, data.time, data.n), notes=data.notes)
    except InputError as error:
        if not trail:
            raise
        found = found or _as_far_as_read(table, trail[-1])
        return replace(found, notes=tuple(trail[-1].table.notes), error=str(error).removesuffix(SEE_INSPECT))


def _of_rows(given: Any, source: Source, request: Request, observed: Observations) -> Inspection:
    table, grid, names, x, members, _ = observed
    rows = np.sort(np.concatenate(members))
    called = sample_names(table) or list(table.rows[: rows[:CORNER].max() + 1])
    index = pd.Index([called[row] for row in rows[:CORNER]], tupleize_cols=False)
    return Inspection(
        _format(given, table),
        source.orientation,
        _columns(_verdicts(table, request, set(names))),
        tuple(names),
        _cells(grid.space, grid.time, [len(cell) for cell in members]),
        float(np.isnan(x)[rows].mean()),
        pd.DataFrame(x[rows[:CORNER], :CORNER], index, names[:CORNER]),
        (),
    )


def _verdicts(table: Table, request: Request, variables: set[str]) -> list[Verdict]:
    roles, treatment = request.roles, request.treatment
    named = {
        "space": (roles.space, *roles.crossed),
        "time": (roles.time,),
        "subject": (treatment.subject,),
        "sequence": treatment.sequence or (),
        "sample_weight": (treatment.sample_weight,),
        "covariates": roles.covariates,
    }
    listed = f"{option('variables')} lists it"
    own = {"column": "it holds numbers", "row": "a row of the matrix", "variable": "a name in the long table"}

    def verdict(name: str) -> Verdict:
        if name in variables:
            return Verdict(name, "variable", listed if roles.variables else own[table.column_word])
        for role, names in named.items():
            if name in names:
                return Verdict(name, role.removesuffix("s"), f"{option(role)} names it")
        if name in roles.exclude:
            return Verdict(name, "left out", f"{option('exclude')} lists it")
        otherwise = f"{option('variables')} does not list it" if roles.variables else "it has no name"
        return Verdict(
            name, "left out", table.why.get(name, "it is an index" if name in table.aside else otherwise)
        )

    used = {verdict.name for verdict in table.used}
    rest = [verdict(name) for name in dict.fromkeys(table.names) if name or name not in table.aside]
    return [*table.used, *(found for found in rest if found.role != "left out" or found.name not in used)]


def _as_far_as_read(given: Any, source: Source) -> Inspection:
    table = source.table
    verdicts = list(table.used)
    for name, whole in zip(table.names, table.columns, strict=True):
        numeric = holds_numbers(column := whole[:200], parse(column, table.mark(name)))
        verdicts.append(
            Verdict(name, "undecided", "it holds numbers" if numeric else "it does not hold numbers")
        )
    fields = zip(*(row_names(column[:CORNER]) for column in table.columns[:CORNER]), strict=True)
    corner = pd.DataFrame(list(fields), list(table.rows[:CORNER]), table.names[:CORNER])
    cells = pd.DataFrame({"samples": []}, dtype=int)
    return Inspection(
        _format(given, table), source.orientation, _columns(verdicts), (), cells, np.nan, corner, ()
    )


def _of_matrices(given: Any, data: Dataset) -> Inspection:
    names, cell = list(data.variables[:CORNER]), int(data.df.argmax())
    root = data.root[cell, :, :CORNER]
    return Inspection(
        _format(given, None),
        "covariance matrices, with one row and one column a variable",
        _columns([Verdict(name, "variable", "a column of the matrix") for name in data.variables]),
        data.variables,
        _cells(data.space, data.time, data.n),
        0.0,
        pd.DataFrame(root.T @ root / data.df[cell], names, names),
        data.notes,
    )


def _format(given: Any, table: Table | None) -> str:
    container = table.container if table else ""
    container = container or (
        repr(os.fspath(given)) if is_path(given) else f"{type(given).__name__} in memory"
    )
    return f"{table.kind}, as {container}" if table and table.kind else container


def _columns(verdicts: Sequence[Verdict]) -> pd.DataFrame:
    return pd.DataFrame(verdicts, columns=list(Verdict._fields))


def _cells(space: Axis | None, time: Axis | None, sizes: Any) -> pd.DataFrame:
    axes = columns_of(space, time)
    rows = [
        (*labels, int(size)) for labels, size in zip(product(*(a.labels for a in axes)), sizes, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*(axis.name for axis in axes), "samples"])
