"""The tables, figures and summary that the command writes."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jggm._atomic import replacing
from jggm._errors import InputError
from jggm._results import summary
from jggm._results.answers.selection import Selection
from jggm._results.answers.tables import edge_table
from jggm._results.cells import Cells, describe_cells
from jggm._results.record import Record
from jggm._results.store.exports import write_csv, write_graphml

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DPI = 150
# More edges than this are a table, not a network: no figure shows them, and no viewer opens them.
MOST_DRAWN = 200_000


class Comparison(NamedTuple):
    a: Cells
    b: Cells
    changes: pd.DataFrame


def write_report(
    selection: Selection,
    diagnostics: pd.DataFrame,
    folder: Path,
    figures: str,
    pair: int | None,
    comparison: Comparison | None,
) -> tuple[str, list[str]]:
    """Write the files. Returns the summary and their names."""
    write_csv(edge_table(selection.record, selection.entries), folder / "edges.csv")
    written = ["edges.csv"]
    if len(selection.entries) <= MOST_DRAWN:
        write_graphml(selection, folder / "edges.graphml", None)
        written.append("edges.graphml")
    else:
        warnings.warn(
            f"Over {MOST_DRAWN:,} edges are selected, so no network is drawn or exported.", stacklevel=1
        )
    sections = summary.sections(selection, diagnostics, all_notes=True)
    if comparison:
        write_csv(comparison.changes, folder / "changes.csv")
        written.append("changes.csv")
        a, b = describe_cells(comparison.a), describe_cells(comparison.b)
        sections["Changes"] = [f"{len(comparison.changes):,} from {a} to {b}"]
    text = summary.as_text(sections)
    with replacing(folder / "summary.txt") as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")
    written.append("summary.txt")
    if figures != "none":
        for name, ax in _draw(selection, pair, comparison):
            written.append(f"{name}.{figures}")
            _save(ax, folder / written[-1], figures)
    return text, written


def _draw(
    selection: Selection, pair: int | None, comparison: Comparison | None
) -> Iterator[tuple[str, "Axes"]]:
    import matplotlib

    matplotlib.use("agg")
    from jggm._results.plots import difference, maps, networks, path

    record = selection.record
    if len(selection.entries) <= MOST_DRAWN:
        try:
            yield "networks", networks.plot_networks(selection, None, None, None)
        except InputError as error:
            warnings.warn(f"{error} Fit.plot_networks can do that.", stacklevel=1)
    yield "matrix", maps.plot_matrix(record, None, "prob", None)
    if record.cells > 1 or pair is not None:
        ends = record.pair_columns(np.array([_most_variable(record) if pair is None else pair]))
        yield "edge", maps.plot_edge(record, ends["node"][0], ends["neighbor"][0], "partial_corr", None)
    if selection.rule.criterion:
        yield "bic", path.plot_bic(selection, None, None)
    if comparison:
        yield (
            "changes",
            difference.plot_changes(record, comparison.changes, comparison.a, comparison.b, None, None),
        )


def _most_variable(record: Record) -> int:
    return int(np.nanvar(record.samples.partial_corr, axis=0).argmax())


def _save(ax: "Axes", path: Path, suffix: str) -> None:
    import matplotlib
    from matplotlib import pyplot

    figure = ax.figure.figure
    # Text stays text in SVG and PDF, so that it can be edited and a viewer can supply its own fonts.
    with replacing(path) as scratch, matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(scratch, format=suffix, dpi=DPI)
    pyplot.close(figure)
