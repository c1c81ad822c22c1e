"""The Metabolomics Workbench's mwTab: sections of a study, of which one holds a row for each metabolite."""

import re
from collections.abc import Iterator

from jggm._common.errors import InputError
from jggm._read.layout.matrix import Matrix
from jggm._read.table import Record, clean
from jggm._read.text.delimited import Text
from jggm._read.text.header import plain_table

START = re.compile(r"(MS_METABOLITE|NMR_METABOLITE|NMR_BINNED)_DATA_START")


def recognise(text: Text) -> bool:
    return text.opening.lstrip('"').startswith("#METABOLOMICS WORKBENCH")


def read(text: Text, decimal: str | None) -> Matrix:
    lines = ((number, line.rstrip("\n").split("\t")) for number, line in enumerate(text.lines(), start=1))
    samples: dict[str, dict[str, str]] = {}
    for _, fields in lines:
        key, subject, sample, factors, more = [*map(clean, fields), "", "", "", ""][:5]
        if START.fullmatch(key):
            break
        if key == "SUBJECT_SAMPLE_FACTORS":
            samples[sample] = _pairs(more, ";", "=") | _pairs(factors, "|", ":")
            if subject not in ("", "-"):
                samples[sample].setdefault("subject", subject)
    factored: list[str] = []
    notes: list[str] = []

    def records() -> Iterator[Record]:
        for number, fields in lines:
            if fields[0].strip().endswith("_DATA_END"):
                return
            if fields[0].strip() == "Factors":
                factored.extend(fields)
            elif "".join(fields).strip():
                yield number, fields
        notes.append(f"{text.name} lacks the line that ends its table, and may have been cut short.")

    table = plain_table(records(), text.name, decimal)
    if table is None:
        raise InputError(
            f"{text.name} is an mwTab file without measurements, as is usual for an untargeted study. "
            "Download its table of results from the Metabolomics Workbench, and pass that."
        )
    for name, factors in zip(table.names[1:], factored[1:], strict=False):
        samples.setdefault(name, _pairs(factors, "|", ":"))
    keys = dict.fromkeys(key for found in samples.values() for key in found)
    table.labels = {key: [samples.get(name, {}).get(key, "") for name in table.names] for key in keys}
    table.notes += notes
    return Matrix(table, "an mwTab file", identified=True, exact=True)


def _pairs(text: str, between: str, within: str) -> dict[str, str]:
    # A label may hold the mark itself, as `Apc|KO` does, so only one that a key follows parts two pairs.
    parts = re.split(f"[{between}](?=[^{between}]*{within})", text.strip(f"{between} "))
    pairs = (part.partition(within) for part in parts)
    return {clean(key): clean(value) for key, mark, value in pairs if mark and clean(key)}
