"""BIOM tables, as JSON (1.0) or HDF5 (2.1), through biom-format."""

import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd

from jggm._common.errors import InputError
from jggm._common.messages import damaged
from jggm._read.formats.optional import reader
from jggm._read.layout.matrix import Matrix
from jggm._read.limits import check_dense
from jggm._read.table import Reading, Roles, Table, clean, text_column

CONTAINER = "BIOM"
JSON = re.compile(rb'"format"\s*:\s*"Biological Observation Matrix|"matrix_type"\s*:')


def recognise(data: bytes) -> bool:
    if data.startswith(b"\x89HDF"):
        import h5py

        try:
            with h5py.File(io.BytesIO(data), "r") as file:
                return "observation" in file and "sample" in file
        except OSError:
            return False
    return data[:100].lstrip().startswith(b"{") and JSON.search(data) is not None


def read(data: bytes, name: str, reading: Reading, roles: Roles) -> Matrix:
    otherwise = " Or convert it with `biom convert --to-tsv`, and pass that table."
    found = _parse(reader("biom", "biom", f"the BIOM table {name}", otherwise), data, name)
    ids, samples = ([clean(label) for label in found.ids(axis)] for axis in ("observation", "sample"))
    check_dense(len(samples), len(ids), "Filter out the rare features first.")
    about, described = (_metadata(found.metadata(axis=axis)) for axis in ("observation", "sample"))
    columns = [text_column(ids), *map(pd.Series, found.matrix_data.T.toarray())]
    table = Table(
        ["#OTU ID", *samples, *about], [*columns, *map(text_column, about.values())], pd.Index(ids), "feature"
    )
    table.labels = {key: ["", *values, *[""] * len(about)] for key, values in described.items()}
    return Matrix(table, "a BIOM table", identified=True, about=list(about), exact=True)


def _parse(biom: Any, data: bytes, name: str) -> Any:
    import h5py

    try:
        if data.startswith(b"\x89HDF"):
            with h5py.File(io.BytesIO(data), "r") as file:
                return biom.Table.from_hdf5(file)
        defaults = {"type": None, "matrix_element_type": "float", "date": None, "generated_by": None}
        return biom.Table.from_json(defaults | json.loads(data))
    except Exception as error:  # It passes on whatever h5py, json and SciPy raise.
        raise InputError(damaged(name, error)) from error


def _metadata(entries: Any) -> dict[str, list[str]]:
    def text(value: Any) -> str:
        return "" if value is None else "; ".join(map(clean, np.atleast_1d(value)))

    entries = [entry or {} for entry in entries or ()]
    keys = dict.fromkeys(key for entry in entries for key in entry)
    return {clean(key): [text(entry.get(key)) for entry in entries] for key in keys}
