"""Exports of Qualtrics, which put records of each response around the answers, under two or three headers."""

import re

from jggm._read.table import Table, folded

KIND = "a Qualtrics export"
# What it writes, on request, for a question that was seen and not answered
CODES = ("-99",)
# A record's folded name. In the legacy layout, that of V1 to V10 stands in the second header.
RECORD = re.compile(
    r"status|progress|duration_?in_?seconds|finished|external_?(data_?)?reference|(start|end|recorded)_?date"
    r"|location_?(latitude|longitude|accuracy)|q_(totalduration|(recaptcha|relevantid|straightlining)\w*)"
    r"|q_(unanswered|ambiguoustext|duplicaterespondent|ballotboxstuffing|qualityscore)\w*"
    r"|.*_(first_click|last_click|page_submit|click_count)|(q|bl|fl)_?\d+_do(_.+)?|do_(q|bl|br)_.+"
)
RESPONSE = re.compile(r"response_?id")
# The columns that mark a response as no participant's, and their codes or labels for that
ORIGIN = re.compile(r"(?i)status|distribution[ _.]?channel")
TRIAL = re.compile(r"(?i)1|2|8|9|12|17|.*\b(preview|test|spam)")


def is_header(head: list[list[str]], at: int) -> bool:
    """The questions' tags stand above their texts, and the same tag may have been given twice."""
    if at + 2 >= len(head):
        return False
    pairs = set(zip(head[at], head[at + 1], strict=False))
    legacy = any(tag == "V1" and RESPONSE.fullmatch(folded(text)) for tag, text in pairs)
    return legacy or is_import_row(head[at + 2]) or ("StartDate", "Start Date") in pairs


def is_import_row(fields: list[str]) -> bool:
    return any(field.startswith('{"ImportId"') for field in fields[:2])


def bookkeeping(table: Table) -> list[str] | None:
    rows = list(table.labels.values())
    names = list(map(folded, table.names))
    for texts in rows[:1]:
        names = [
            folded(text) if re.fullmatch(r"v\d+", name) else name
            for name, text in zip(names, texts, strict=False)
        ]
    found = [name for name, own in zip(table.names, names, strict=False) if RECORD.fullmatch(own)]
    marked = any("Start Date" in row or "Response ID" in row or is_import_row(row) for row in rows)
    located = any(re.fullmatch("location_?latitude", name) for name in names) and len(found) > 2
    return found if marked or located or (any(map(RESPONSE.fullmatch, names)) and len(found) > 1) else None
