"""GEO series matrix files: lines that describe the samples, then one row a probe."""

from itertools import takewhile

from jggm._read.delimited import Text
from jggm._read.formats.geo import as_matrix, attributes, fields, read_table
from jggm._read.matrix import Matrix

BEGIN = "!series_matrix_table_begin"


def recognise(text: Text) -> bool:
    remarks = takewhile(lambda line: line.startswith(("!", '"!')) or not line.strip(), text.lines())
    return any(fields(line)[0].lower() == BEGIN for line in remarks)


def read(text: Text, decimal: str | None) -> Matrix:
    lines = enumerate(text.lines(), start=1)
    described: list[tuple[str, list[str]]] = []
    for _, line in lines:
        key, *values = fields(line)
        if key.lower() == BEGIN:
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
