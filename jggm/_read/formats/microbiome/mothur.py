"""mothur's shared files: the counts of each sample's OTUs, once for each cutoff at which they were formed."""

from collections.abc import Iterator

from jggm._common.errors import InputError
from jggm._common.messages import listing, quote
from jggm._read.table import Record, Table, folded
from jggm._read.text.delimited import Text
from jggm._read.text.header import plain_table

KIND = "mothur's shared file"


def recognise(text: Text) -> bool:
    return text.opening.lstrip('"').startswith("label") and _opens(next(text.records())[1])


def read(text: Text, decimal: str | None) -> Table:
    """The first cutoff only: the OTUs of another are not the same, though their names are."""
    labels: dict[str, None] = {}

    def records() -> Iterator[Record]:
        found = text.records()
        yield next(found)
        for line, fields in found:
            if not _opens(fields):
                labels[fields[0]] = None
                if fields[0] == next(iter(labels)):
                    yield line, fields

    table = plain_table(records(), text.name, decimal)
    if table is None:
        raise InputError(f"{text.name} has no data below its header. Export it again.")
    first, *others = labels
    if others:
        table.notes.append(
            f"Read the OTUs of label {quote(first)} in {text.name}, not those of {listing(others)}. For "
            "another, write its lines alone to a file, as mothur's make.shared(label=...) does."
        )
    return table


def bookkeeping(table: Table) -> list[str] | None:
    return table.names[:3] if _opens(table.names) else None


def _opens(names: list[str]) -> bool:
    return len(names) > 3 and "_".join(map(folded, names[:3])).startswith("label_group_num")
