"""What GEO's two formats share: the attributes of samples, and tables of tab-separated values."""

import csv
import re
from collections.abc import Iterable, Iterator

import pandas as pd

from jggm._read.layout.matrix import Matrix
from jggm._read.table import Record, Table, clean, text_column
from jggm._read.text.header import plain_table

CHARACTERISTICS = re.compile(r"characteristics(_ch1|(_ch\d))?")


def attributes(entries: Iterable[tuple[str, str]]) -> dict[str, str]:
    """One sample's attributes by name. A characteristic such as `tissue: liver` brings its own."""
    own: dict[str, list[str]] = {}
    general: dict[str, list[str]] = {}
    for key, text in entries:
        match = CHARACTERISTICS.fullmatch(key)
        if match and ":" in text:
            # Older series put several in one field.
            parts = text.rstrip("; ").split(";")
            for part in parts if all(":" in part for part in parts) else [text]:
                name, _, value = part.partition(":")
                own.setdefault(clean(name) + (match[2] or ""), []).append(clean(value))
        elif text:
            general.setdefault(key, []).append(clean(text))
    return {name: "; ".join(texts) for name, texts in (*own.items(), *general.items(), *own.items())}


def as_matrix(table: Table | None, samples: dict[str, dict[str, str]], kind: str) -> Matrix:
    """A table with its samples' attributes. A series without values gives one without rows."""
    if table is None:
        table = Table(["ID_REF", *samples], [text_column([])] * (1 + len(samples)), pd.Index([]))
    names = dict.fromkeys(name for found in samples.values() for name in found if name)
    table.labels = {name: [samples.get(column, {}).get(name, "") for column in table.names] for name in names}
    return Matrix(table, kind, identified=True, exact=True)


def fields(line: str, delimiter: str = "\t") -> list[str]:
    """GEO does not escape the quotation marks within a field, so only the outer ones count."""
    if delimiter != "\t":  # A spreadsheet has saved the file, by the rules of CSV.
        return [field.strip() for field in next(csv.reader([line], delimiter=delimiter))] or [""]
    return [field.strip().removeprefix('"').removesuffix('"') for field in line.split("\t")]


def read_table(
    lines: Iterator[tuple[int, str]],
    name: str,
    decimal: str | None,
    delimiter: str = "\t",
    marked: bool = True,
) -> Table | None:
    """The lines up to the one that ends a table. None if it has no rows. Old files have no `marked` end."""
    notes: list[str] = []

    def records() -> Iterator[Record]:
        for number, line in lines:
            if line.startswith(("!", '"!')) and "_table_end" in line.lower():
                return
            if line.strip() and not line.startswith("#"):
                yield number, fields(line, delimiter)
        if marked:
            notes.append(f"{name} lacks the line that ends its table, and may have been cut short.")

    table = plain_table(records(), name, decimal)
    if table is not None:
        table.notes += notes
    return table
