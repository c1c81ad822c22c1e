"""Numbers that are written with a unit, such as `34 years`."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from jggm._common.messages import listing, quote
from jggm._data.variables.identifiers import GROUPING, IDENTIFIER
from jggm._read.numbers import MISSING, as_text, is_text, parse
from jggm._read.table import Roles, Table

AMOUNT = re.compile(
    r"([$€£]?) ?([-+]?(?:\d[\d.,]*|[.,]\d+)) ?((?:[^\W\d_]|[%°€])(?:[^\W\d_]|[ %°/.^-]|(?<=[m^])[23])*)?"
)
# In a column that the user did not name, `3a` and `12 B` are labels.
UNIT = re.compile(
    r"(?i)[$€£%]|°[cf]?|y(ea)?r?|mo(nth)?|w(ee)?k|day|h(ou)?r|min(ute)?|m?sec(ond)?|ms|lb|bpm|mmhg|kcal|k?hz"
    r"|[kcmnµμu](g|m|l|mol)|\w+/\w+\^?[23]?"
)
# More distinct values than the doses or times of a design have
MANY = 10


def without_units(table: Table, roles: Roles, categorical: frozenset[str]) -> Table:
    """The table with plain numbers in each variable or covariate whose values all have one unit."""
    asked = {*roles.covariates, *(roles.variables or ())} - categorical
    closed = {*roles.others, *table.aside}
    columns, read = list(table.columns), []
    for k, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        free = (
            roles.variables is None
            and name not in closed
            and not (GROUPING.fullmatch(name) or IDENTIFIER.fullmatch(name))
        )
        if (
            not name
            or not (free or name in asked)
            or not is_text(column)
            or not _opens_with_unit(as_text(column[:50]))
        ):
            continue
        text = as_text(column)
        fields = [field for field in text.unique().to_pylist() if field.lower() not in MISSING]
        found = [match for field in fields if (match := AMOUNT.fullmatch(field))]
        units = {_unit(match) for match in found} - {""}
        if len(found) < len(fields):
            continue
        if len(units) > 1 and name in roles.covariates:
            table.notes.append(
                f"Covariate {quote(name)} has several units ({listing(sorted(units))}), so each value counts "
                "as a category. To adjust for it as a number, write it in one unit."
            )
        measured = all(map(UNIT.fullmatch, units)) and len(fields) > min(MANY, len(text) / 2)
        if len(units) == 1 and (name in asked or measured):
            numbers = pc.take(
                pa.array([match[2] for match in found]), pc.index_in(text, pa.array(fields))
            ).fill_null("")
            # The file's other numbers may not have shown its decimal mark.
            marks = [mark for mark in (table.mark(name), ".", ",") if not parse(numbers, mark).stray.any()]
            if marks and (table.mark(name) or marks[0] is None or len(marks) == 1):
                columns[k], table.marks[name] = numbers, marks[0]
                read.append(f"{quote(name)} ({quote(fields[0])} as {found[0][2]})")
    if read:
        table.notes.append(f"Read as numbers, without their unit: {listing(read, quoted=False)}.")
    return replace(table, columns=columns) if read else table


def _opens_with_unit(head: pa.ChunkedArray) -> bool:
    fields = (field for field in head.to_pylist() if field.lower() not in MISSING)
    match = AMOUNT.fullmatch(next(fields, ""))
    return match is not None and bool(_unit(match))


def _unit(match: re.Match[str]) -> str:
    unit = match[1] + (match[3] or "").strip(" .").lower()
    return unit.removesuffix("s") if len(unit) > 2 else unit
