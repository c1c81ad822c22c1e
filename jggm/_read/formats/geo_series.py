"""GEO series matrix files: lines that describe the samples, then one row a probe."""

import re

from jggm._read.delimited import Text
from jggm._read.formats.geo import as_matrix, attributes, fields, read_table
from jggm._read.matrix import Matrix


def recognise(text: Text) -> bool:
    return re.match(r'(?i)"?!(series|sample)_\w+"?(\t|$)', text.opening) is not None


def read(text: Text, decimal: str | None) -> Matrix:
    lines = enumerate(text.lines(), start=1)
    described: list[tuple[str, list[str]]] = []
    for _, line in lines:
        key, *values = fields(line)
        if key.lower() == "!series_matrix_table_begin":
            break
        if key.startswith("!Sample_"):
            described.append((key.removeprefix("!Sample_"), values))
    table = read_table(lines, text.name, decimal)
    names = dict(described).get("geo_accession") or (table.names[1:] if table else [])
    samples = {
        name: attributes((key, values[k]) for key, values in described if k < len(values))
        for k, name in enumerate(names)
        if name
    }
    return as_matrix(table, samples, "a GEO series matrix")
