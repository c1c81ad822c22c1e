"""The report as one file: its text, its data, its scripts and Bokeh's."""

import html
from collections.abc import Callable
from functools import partial
from importlib import resources
from typing import Any

import pandas as pd
from bokeh.resources import Resources
from jinja2 import Environment, StrictUndefined

from jggm._common.atomic import PathLike, replacing
from jggm._common.messages import count, keeping_lists, printable
from jggm._results import summary
from jggm._results.answers.edges.lagged import has_lagged
from jggm._results.answers.edges.selection import Selection
from jggm._results.diagnostics import symptoms
from jggm._results.finding import CONTROLS, destroyed
from jggm._results.methods import methods_paragraph
from jggm._results.page.canvas import empty_network
from jggm._results.page.contents import contents
from jggm._results.page.wording import with_lists, without_python, without_symbols
from jggm._results.record import Record

SCRIPTS = (
    "data",
    "sets",
    "comparison",
    "changes",
    "sides",
    "search",
    "overview",
    "network",
    "picture",
    "detail",
    "table",
    "view",
    "main",
)


class Page(str):
    """A whole HTML document. A notebook shows it in a frame, where it can touch nothing else."""

    def write(self, path: PathLike) -> None:
        with replacing(path) as scratch:
            scratch.write_text(self, encoding="utf-8")

    def __repr__(self) -> str:
        return f"<jggm report of {len(self) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        return (
            '<iframe title="jggm report" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 900px; border: 0" srcdoc="{html.escape(self)}"></iframe>'
        )


def render(
    selection: Selection, diagnostics: pd.DataFrame, checks: pd.DataFrame, between: Callable[[], Any]
) -> Page:
    record = selection.record
    data, left_out = contents(selection)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    # Bokeh reads its objects in the order in which they were written.
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    environment.filters["printable"] = printable
    with keeping_lists() as lists:
        sections = summary.sections(selection, diagnostics, all_notes=True)
    environment.filters["lists"] = partial(with_lists, lists=lists | (record.dataset.lists or {}))
    environment.filters["plain"] = plain = partial(without_python, groups=[axis.name for axis in record.axes])
    sections = {
        name: [plain(without_symbols(line) if name in ("Sharing", "Convergence") else line) for line in lines]
        for name, lines in sections.items()
        if name != "Model"
    } | {"For a rerun": sections["Model"]}
    text = environment.from_string(_static("page.html")).render(
        control=CONTROLS.get(destroyed(record) or ""),
        finding=sections["Finding"],
        doubts=_doubts(record, diagnostics, checks),
        sections={name: lines for name, lines in sections.items() if name not in ("Control", "Finding")},
        checks=checks.to_dict("records"),
        methods=methods_paragraph(selection, diagnostics),
        left_out=left_out,
        series=_series(selection, between),
        data=data | {"canvas": empty_network()},
        style=_static("page.css"),
        library=Resources(mode="inline", components=["bokeh"], log_level="warn", minified=True).js_raw,
        script="\n".join(_static(f"{name}.js") for name in SCRIPTS),
    )
    return Page(text)


def _series(selection: Selection, between: Callable[[], Any]) -> list[Any]:
    if not has_lagged(selection.record):
        return []
    from jggm._results.page.series import series_sections  # Only these need matplotlib.

    return series_sections(selection.record, selection.rule, between)


def _doubts(record: Record, diagnostics: pd.DataFrame, checks: pd.DataFrame) -> list[str]:
    """What a reader must know before the network, though the details come below it."""
    failed = [f"“{name}”" for name in checks["assumption"][~checks["holds"]]]
    found = [
        bool(failed) and f"The data go against {count(len(failed), 'assumption')}: {', '.join(failed)}.",
        record.samples.interrupted and "The run was interrupted.",
        bool(symptoms(record, diagnostics)) and "The run has not converged.",
    ]
    return [doubt for doubt in found if doubt]


def _static(name: str) -> str:
    return (resources.files("jggm._results.page") / "static" / name).read_text(encoding="utf-8")
