"""MaxQuant's tables of proteins, peptides and sites: several blocks of columns, each with every sample."""

import re
from dataclasses import replace

import numpy as np

from jggm._common.messages import count, listing
from jggm._read.labels import row_names
from jggm._read.layout.matrix import Matrix
from jggm._read.table import Table, without_rows

# R writes dots for the spaces.
OWN = re.compile(r"(?i)(majority.)?protein.ids|leading.(razor.)?proteins?")
NAMES = re.compile(r"(?i)protein.ids")
FLAG = re.compile(r"(?i)reverse|(potential.)?contaminant|only.identified.by.site")
# The usual one first
BLOCKS = (
    *("Reporter intensity corrected", "Ratio H/L normalized", "LFQ intensity"),
    *("Intensity", "iBAQ"),
)
# Sums over the samples, counts, and a site's multiplicities
NO_SAMPLE = re.compile(r"(?i)[LMH]|peptides|.*___\d")


def as_matrix(table: Table) -> Matrix | None:
    if not any(map(OWN.fullmatch, table.names)):
        return None
    k = next(
        (k for k, name in enumerate(table.names) if NAMES.fullmatch(name) and name not in table.aside), 0
    )
    if k and not table.labels:
        order = [k, *range(k), *range(k + 1, len(table.names))]
        table = replace(
            table, names=[table.names[j] for j in order], columns=[table.columns[j] for j in order]
        )
    blocks = {label: block for label in BLOCKS if len(block := _block(table.names, label)) > 1}
    if not blocks:
        return None
    return Matrix(
        _without_decoys(table), "a MaxQuant table", not table.aside - {""}, blocks=blocks, zero=True
    )


def _block(names: list[str], label: str) -> dict[int, str]:
    pattern = re.compile(re.sub("[ /]", ".", label) + "[ ._](.+)", re.IGNORECASE)
    found = {k: match[1] for k, name in enumerate(names) if (match := pattern.fullmatch(name))}
    # With several TMT experiments, a channel without an experiment's name is their sum.
    named = any(re.fullmatch(r"\d+[ .].+", sample) for sample in found.values()) and "Reporter" in label
    return {k: s for k, s in found.items() if not NO_SAMPLE.fullmatch(s) and not (named and s.isdigit())}


def _without_decoys(table: Table) -> Table:
    ids = row_names(table.columns[next(k for k, name in enumerate(table.names) if OWN.fullmatch(name))])
    marked = np.array([name.startswith(("REV__", "CON__")) for name in ids], bool)
    for name, column in zip(table.names, table.columns, strict=True):
        if FLAG.fullmatch(name):
            marked |= np.array(row_names(column)) == "+"
    if marked.any():
        table.notes.append(
            f"Left out {count(marked.sum(), 'row')} marked as a decoy, a contaminant or identified only by "
            f"site: {listing([ids[row] for row in np.flatnonzero(marked)])}."
        )
    return without_rows(table, marked)
