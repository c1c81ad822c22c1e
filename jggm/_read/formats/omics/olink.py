"""Olink's NPX exports: wide, below rows that describe the assays, or long, with controls among the rows."""

import re

import numpy as np

from jggm._common.messages import count, listing
from jggm._read.labels import levels
from jggm._read.table import Table, folded, without_rows

KIND = "an Olink export"
CONTROL_ASSAY = re.compile(
    r"(?i)(inc(ubation)?|amp(lification)?|ext(ension)?|det(ection)?) (control|ctrl)\b.*"
)
QUALITY = re.compile(r"(?i)(.*_)?(qc deviation|(inc|det) ctrl).*")


def is_header(head: list[list[str]], at: int) -> bool:
    """The assays' names, even if two panels share one."""
    return head[at][0] == "Assay" and any(fields[0] == "OlinkID" for fields in head[at + 1 : at + 5])


def bookkeeping(table: Table) -> list[str] | None:
    if "OlinkID" not in table.labels:
        return None
    return [name for name in table.names if QUALITY.fullmatch(name) or CONTROL_ASSAY.fullmatch(name)]


def is_long(table: Table) -> bool:
    names = list(map(folded, table.names))
    return names.count("assay") == 1 and not {"olinkid", "npx"}.isdisjoint(names)


def without_control_assays(table: Table, wanted: tuple[str, ...]) -> Table:
    """Leave out of a long export the assays that only check the instrument."""
    own = {folded(name).replace("_", ""): name for name in table.names}
    codes, names, _ = levels(table, own["assay"])
    control = np.array([*(CONTROL_ASSAY.fullmatch(name) is not None for name in names), False])[codes]
    if "assaytype" in own:
        kinds = levels(table, own["assaytype"])
        control |= np.array([*(kind.lower().endswith("ctrl") for kind in kinds.texts), False])[kinds.codes]
    control &= (codes >= 0) & ~np.isin([*names, ""], wanted)[codes]
    if found := [names[k] for k in np.unique(codes[control])]:
        table.notes.append(f"Left out {count(len(found), 'control assay')}: {listing(found)}.")
    return without_rows(table, control)
