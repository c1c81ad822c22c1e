"""What an export holds besides the study: records of its own, control samples, decoys."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jggm._common.messages import count, listing, option, quote, to_paste
from jggm._read.formats.microbiome import mothur
from jggm._read.formats.omics import olink
from jggm._read.formats.surveys import qualtrics, redcap
from jggm._read.labels import levels, row_names
from jggm._read.numbers import is_text, is_word
from jggm._read.table import Roles, Table, without_rows

# Each has `KIND` and `bookkeeping`, which gives None for a table of another kind.
EXPORTS = (qualtrics, redcap, mothur, olink)

SAMPLE_TYPE = re.compile(r"(?i)(sample|injection|file)[ _.]?type")
STUDY = re.compile(r"(?i)(study[ _.]?)?sample|unknown")
# A plain "control" is a group of the study more often than not.
TECHNICAL = (
    r"(pooled[ _.-]?)?qc|blank|buffer|calibrator|ntc|control[ _]sample"
    r"|(neg(ative)?|pos(itive)?|plate|sample)[ _.-]?(control|ctrl)"
)
TECHNICAL_TYPE = re.compile(rf"(?i:{TECHNICAL}|standard|solvent|pool|quality control)|CONTROL")
TECHNICAL_SAMPLE = re.compile(rf"(?i)(?<![a-z])({TECHNICAL})(?![a-z])")
TECHNICAL_VARIABLE = re.compile(
    r"AFFX-|ERCC-\d|(?i:(rev|con)__|(rev|decoy|contam|cont)_(sp|tr|[A-Z]\d)|negcontrol|negprb|blank[-_]\d)"
    r"|(NEG|POS)_[A-H]\b|UNMAPPED$|UNINTEGRATED$"
)


class Mark(NamedTuple):
    """Columns that mark rows as no part of the study, if another row has a label that is `wanted`."""

    what: str
    column: re.Pattern[str]
    unwanted: re.Pattern[str]
    wanted: re.Pattern[str]
    kind: str | None = None


MARKS = (
    Mark("the controls", SAMPLE_TYPE, TECHNICAL_TYPE, STUDY),
    Mark(
        "what failed quality control",
        re.compile(r"(?i).*(qc|quality.?(control|check|flag|status)).*"),
        re.compile(r"(?i)fail(ed)?"),
        re.compile(r"(?i)pass(ed)?|ok|warn(ing)?"),
    ),
    Mark("previews, tests and spam", qualtrics.ORIGIN, qualtrics.TRIAL, re.compile(".+"), qualtrics.KIND),
)


def without_bookkeeping(table: Table, roles: Roles) -> Table:
    """Set an export's own columns aside, so that they are variables only on request."""
    for export in EXPORTS:
        if (found := export.bookkeeping(table)) is not None:
            found = [name for name in dict.fromkeys(found) if name not in (*roles.others, *table.aside)]
            if found and roles.variables is None:
                table.notes.append(
                    f"Left out the records that {export.KIND} keeps for itself: {listing(found)}. To keep "
                    f"one, list it in {option('variables')}."
                )
            why = table.why | dict.fromkeys(found, "the format's own record")
            codes = getattr(export, "CODES", ())
            table = replace(table, aside=table.aside.union(found), kind=export.KIND, why=why, codes=codes)
            return (
                redcap.without_missing_boxes(table, roles.codes.get(None, ())) if export is redcap else table
            )
    return table


def without_marked(table: Table, roles: Roles) -> Table:
    """Leave out the rows that a column tells from the study's own."""
    for mark in MARKS:
        names = list(filter(mark.column.fullmatch, table.places)) if mark.kind in (None, table.kind) else []
        # A format's own columns all say the same, so naming one keeps the rows.
        if mark.kind and set(names).intersection(roles.others):
            continue
        for name in names:
            if name in roles.others or len(table.places[name]) > 1:
                continue
            codes, texts, _ = levels(table, name)
            marked = [k for k, text in enumerate(texts) if mark.unwanted.fullmatch(text)]
            if marked and any(mark.wanted.fullmatch(text) for text in np.delete(texts, marked)):
                unwanted = np.isin(codes, marked)
                table.notes.append(
                    f"Left out {mark.what}, {count(int(unwanted.sum()), table.row_word)} whose {quote(name)} "
                    f"is {listing([texts[k] for k in marked])}. To keep them, list that column in "
                    f"{option('exclude')}."
                )
                table = without_rows(table, unwanted)
    return table


def likely_controls(samples: Sequence[str], variables: Sequence[str]) -> list[str]:
    """Notes on what only its name marks, and is therefore kept."""
    found = {
        "sample": [name for name in samples if TECHNICAL_SAMPLE.search(name)],
        "variable": [name for name in variables if TECHNICAL_VARIABLE.match(name)],
    }
    return [
        f"Kept {count(len(names), noun)} named like technical controls or decoys. To leave them out, add "
        f"{to_paste('exclude', names)}."
        for noun, names in found.items()
        if names
    ]


def sample_names(table: Table) -> list[str]:
    """What the samples are called: as reshaping named them, or in the first column of words."""
    if table.row_word == "sample":
        return list(map(str, table.rows))
    index = [table.places[name][0] for name in sorted(table.aside) if name in ("", "Group")]
    for k in (*index, *range(len(table.names))[:1]):
        if is_text(table.columns[k]) and len(table.rows) <= 100_000:
            head = row_names(table.columns[k][:50])
            if len(set(head)) == len(head) and any(map(is_word, head)):
                return row_names(table.columns[k])
    return []


def without_excluded(table: Table, roles: Roles) -> Table:
    """`exclude` takes the names of samples too."""
    absent = set(roles.exclude).difference(table.names, table.gone)
    names = sample_names(table) if absent else []
    unwanted = np.array([name in absent or name.partition(", ")[0] in absent for name in names], bool)
    found = absent.intersection(part for name in names for part in (name, name.partition(", ")[0]))
    return replace(without_rows(table, unwanted), gone=table.gone | found)
