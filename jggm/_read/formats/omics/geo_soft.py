"""GEO's SOFT files: a data set (GDS), a series with a table for each sample (GSE), or a platform (GPL)."""

from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, quote
from jggm._read.formats.omics.geo import as_matrix, attributes, read_table
from jggm._read.layout.matrix import Matrix
from jggm._read.table import Table, text_column
from jggm._read.text.delimited import Text


def recognise(text: Text) -> bool:
    return text.opening.upper().startswith(
        ("^DATABASE", "^DATASET", "^SERIES", "^PLATFORM", "^SAMPLE", "^ANNOT")
    )


def read(text: Text, decimal: str | None) -> Matrix | Table:
    entries: dict[tuple[str, str], list[tuple[str, str]]] = {}
    tables: dict[str, dict[str, Table]] = {}
    kind = entity = ""
    lines = enumerate(text.lines(), start=1)
    for number, line in lines:
        key, _, value = (part.strip() for part in line[1:].partition("="))
        if line.startswith("^"):
            kind, entity = key.lower(), value
        elif line.startswith("!") and key.lower().endswith("_table_begin"):
            if table := read_table(lines, text.name, decimal):
                tables.setdefault(key.lower().partition("_")[0], {})[entity] = table
        elif kind == "dataset" and line.startswith("ID_REF\t"):
            # The first data sets have no lines around their table, which ends the file.
            if table := read_table(chain([(number, line)], lines), text.name, decimal, marked=False):
                tables[kind] = {entity: table}
        elif line.startswith("!"):
            entries.setdefault((kind, entity), []).append((key.partition("_")[2], value))

    samples = {name: attributes(found) for (kind, name), found in entries.items() if kind == "sample"}
    for subset in (dict(found) for (kind, _), found in entries.items() if kind == "subset"):
        for name in subset.get("sample_id", "").split(","):
            samples.setdefault(name.strip(), {})[subset.get("type", "subset")] = subset.get("description", "")
    platforms = list(tables.get("platform", {}).values())
    if "dataset" in tables:
        table = next(iter(tables["dataset"].values()))
        matrix = as_matrix(table, samples, "a GEO data set")
        matrix.about = [name for name in table.names if not name.startswith("GSM")]
        return matrix
    if platforms and not samples:
        return platforms[0]
    used = list(dict.fromkeys(samples.get(name, {}).get("platform_id") for name in tables.get("sample", ())))
    if len(used) > 1:
        raise InputError(
            f"The samples in {text.name} were measured on different platforms ({listing(used)}). "
            "Download the series matrix of one of them."
        )
    table = _side_by_side(tables["sample"], text.name) if "sample" in tables else None
    if table is not None and (lacking := [name for name in samples if name not in table.places]):
        table.notes.append(f"Left out {count(len(lacking), 'sample')} without a table: {listing(lacking)}.")
    matrix = as_matrix(
        table, {name: {"geo_accession": name} | found for name, found in samples.items()}, "a GEO series"
    )
    matrix.annotation = tables.get("platform", {}).get(used[0] or "") if used else None
    return matrix


def _side_by_side(tables: dict[str, Table], file: str) -> Table:
    """The samples' values, matched by probe."""
    probes = pd.Index([], dtype=object)
    places = {}
    for name, table in tables.items():
        own = pd.Index(table.columns[0].to_pylist(), dtype=object)
        if "VALUE" not in table.places or own.has_duplicates:
            raise InputError(
                f"Sample {quote(name)} in {file} lacks one VALUE for each probe. Download the series matrix."
            )
        probes = probes if own.equals(probes) else probes.append(own.difference(probes, sort=False))
        places[name] = np.arange(len(own)) if own.equals(probes) else probes.get_indexer(own)
    columns = []
    for name, table in tables.items():
        rows = np.full(len(probes), -1)
        rows[places[name]] = np.arange(len(table.rows))
        columns.append(table.column("VALUE").take(pa.array(rows, mask=rows < 0)).fill_null(""))
    notes = [note for table in tables.values() for note in table.notes]
    decimal = next(iter(tables.values())).decimal
    return Table(
        ["ID_REF", *tables], [text_column(probes), *columns], probes, "probe", decimal=decimal, notes=notes
    )
