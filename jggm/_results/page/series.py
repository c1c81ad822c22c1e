"""The report's sections on a series: its lagged effects, and the network between people."""

import base64
import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from jggm._common.errors import InputError
from jggm._results.answers.edges.lagged import lagged_table
from jggm._results.answers.edges.selection import Rule, Selection
from jggm._results.plots.lagged import plot_lagged
from jggm._results.plots.networks import plot_networks
from jggm._results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 300
_TITLES = {
    "source": "From",
    "target": "To",
    "node": "Variable",
    "neighbor": "Neighbour",
    "prob": "Probability",
    "effect": "Effect",
    "effect_lower": "95% from",
    "effect_upper": "to",
    "partial_corr": "Partial correlation",
    "partial_corr_lower": "95% from",
    "partial_corr_upper": "to",
}


class Section(NamedTuple):
    """`picture` is a PNG file in base 64."""

    name: str
    title: str
    lines: list[str]
    picture: str = ""
    header: Sequence[str] = ()
    rows: Sequence[list[Any]] = ()


def series_sections(record: Record, rule: Rule, between: Callable[[], Any]) -> list[Section]:
    """`between` gives that fit, or says why there is none."""
    rule = Rule() if rule.criterion else rule
    about = "An arrow says that one variable predicts another at the next moment, given all others."
    table = lagged_table(record, rule)
    found = [
        _section(
            "lagged",
            "From one moment to the next",
            about,
            record,
            table,
            lambda ax: plot_lagged(record, rule, None, None, ax),
        )
    ]
    try:
        levels = Selection(between()._record, rule)
    except InputError as error:
        return (
            [*found, Section("between", "Between people", [str(error)])] if record.dataset.subjects else found
        )
    about = "An edge joins two variables whose usual levels go together across people, given all others."
    return [
        *found,
        _section(
            "between",
            "Between people",
            about,
            levels.record,
            levels.edges(),
            lambda ax: plot_networks(levels, None, None, ax),
        ),
    ]


def _section(
    name: str, title: str, about: str, record: Record, table: pd.DataFrame, draw: Callable[["Axes"], Any]
) -> Section:
    lines, picture = [about, *filter(None, [table.attrs.get("note")])], io.BytesIO()
    # Outside pyplot, so that a notebook does not show it too
    figure = Figure((10, 7), layout="constrained")
    try:
        draw(figure.add_subplot())
        figure.savefig(picture, format="png", dpi=110, bbox_inches="tight")
    except InputError:
        lines.append("There are too many groups to draw them here.")
    if len(table) > _MOST_ROWS:
        lines.append(f"The table has the {_MOST_ROWS} most probable of {len(table):,}.")
    groups = list(table.columns[: len(record.axes)])
    own = [column for column in table.columns[len(groups) :] if column in _TITLES]
    rows = table[groups].astype(str).join(table[own])[:_MOST_ROWS].to_numpy().tolist()
    header = [*(axis.name for axis in record.axes), *(_TITLES[column] for column in own)]
    return Section(name, title, lines, base64.b64encode(picture.getvalue()).decode(), header, rows)
