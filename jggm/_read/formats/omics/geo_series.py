"""GEO series matrix files: lines that describe the samples, then one row a probe."""

import re
from itertools import chain, islice, takewhile

from jggm._read.formats.omics.geo import as_matrix, attributes, fields, read_table
from jggm._read.layout.matrix import Matrix
from jggm._read.text.delimited import Text

BEGIN = re.compile(r'(?i)"?!series_matrix_table_begin')
KEY = re.compile(r'"?(?:![\w/]+|ID_REF)"?([\t,;])')


def recognise(text: Text) -> bool:
    remarks = takewhile(lambda line: line.startswith(("!", '"!')) or not line.strip(" \t\n,;"), text.lines())
    return any(map(BEGIN.match, chain(islice(text.lines(), 100), remarks)))


def read(text: Text, decimal: str | None) -> Matrix:
    lines = enumerate(text.lines(), start=1)
    described: list[tuple[str, list[str]]] = []
    delimiter = next((match[1] for line in text.lines() if (match := KEY.match(line))), "\t")
    for _, line in lines:
        if BEGIN.match(line):
            break
        if line.startswith(("!Sample_", '"!Sample_')):
            key, *values = fields(line, delimiter)
            described.append((key.removeprefix("!Sample_"), values))
    table = read_table(lines, text.name, decimal, delimiter)
    names = dict(described).get("geo_accession") or (table.names[1:] if table else [])
    samples = {
        name: attributes((key, values[k]) for key, values in described if k < len(values))
        for k, name in enumerate(names)
        if name
    }
    return as_matrix(table, samples, "a GEO series matrix")
