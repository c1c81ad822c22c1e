"""Exports of Qualtrics, which put records of each response before the answers."""

from dataclasses import replace

from jggm._messages import listing, option
from jggm._read.table import Roles, Table

RECORDS = (
    *("Status", "Progress", "Duration (in seconds)", "Finished", "ExternalReference"),
    *("LocationLatitude", "LocationLongitude", "Q_RecaptchaScore"),
)


def without_survey_records(table: Table, roles: Roles) -> Table:
    """Set them aside, so that they are variables only on request."""
    found = [name for name in RECORDS if name in table.places and name not in roles.others]
    headers = any(
        row[0] in ("Start Date", "Response ID") or "ImportId" in row[0] for row in table.labels.values()
    )
    if not found or not headers or roles.variables is not None:
        return table
    table.notes.append(
        f"Left out the survey's own records: {listing(found)}. To keep one, list it in {option('variables')}."
    )
    return replace(table, aside=table.aside.union(found))
