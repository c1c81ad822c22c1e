"""The tables, figures and summary that the command writes."""

import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jggm._cli.questions import Answers
from jggm._common.atomic import replacing
from jggm._common.errors import InputError
from jggm._results import summary
from jggm._results.answers.contrasts.likeness import leading_network
from jggm._results.answers.edges.lagged import has_lagged, lagged_table
from jggm._results.answers.edges.pooled import Pooled
from jggm._results.answers.edges.selection import Rule, Selection
from jggm._results.fit import Fit
from jggm._results.methods import methods_paragraph
from jggm._results.record import Record
from jggm._results.store.exports import adjacency_table, write_csv, write_graphml

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DPI = 150
# More edges than this are a table, not a network: no figure shows them, and no viewer opens them.
MOST_DRAWN = 200_000
# Entries of all the adjacency matrices: about 20 MB of text, nearly all of it zeros.
MOST_ADJACENT = 5_000_000


def import_writers() -> None:
    """These take over a second to load, which can pass during the compilation and the sampling."""
    for module in ("h5netcdf", "networkx", "jggm._results.page.document", "jggm._results.plots.networks"):
        import_module(module)


def write_report(fit: Fit, answers: Answers, folder: Path, figures: str) -> tuple[str, list[str]]:
    """Write the files. Returns the summary and their names."""
    from jggm._results.page.document import render

    selection, written = answers.selection, []
    record, tables = selection.record, {"edges": selection.table()}
    if record.cells > 1 and not selection.rule.criterion:
        tables["pooled"] = Pooled.of_all(selection).table()
    if record.cells * record.nodes**2 <= MOST_ADJACENT:
        tables["adjacency"] = adjacency_table(selection)
    else:
        warnings.warn(
            "The matrices are too large for adjacency.csv. edges.csv has their edges.", stacklevel=1
        )
    for name, table in (tables | answers.tables).items():
        written.append(f"{name}.csv")
        write_csv(table, folder / written[-1])
    if len(selection.entries) <= MOST_DRAWN:
        write_graphml(selection, folder / "edges.graphml", None)
        written.append("edges.graphml")
    else:
        warnings.warn(
            f"Over {MOST_DRAWN:,} edges are selected, so no network is drawn or exported.", stacklevel=1
        )
    written += _write_series(fit, selection, folder, figures)
    text = summary.as_text(summary.sections(selection, fit.diagnostics(), all_notes=True) | answers.lines)
    for name, content in {
        "summary.txt": text,
        "methods.txt": methods_paragraph(selection, fit.diagnostics()),
    }.items():
        written.append(name)
        with replacing(folder / name) as scratch:
            scratch.write_text(content + "\n", encoding="utf-8")
    render(selection, fit.diagnostics(), fit.checks(), fit.between).write(folder / "report.html")
    written.append("report.html")
    if figures != "none":
        for name, ax in _draw(answers):
            written.append(f"{name}.{figures}")
            _save(ax, folder / written[-1], figures)
    return text, written


def _write_series(fit: Fit, selection: Selection, folder: Path, figures: str) -> list[str]:
    """The lagged network and that between people, each as a table, a graph and a figure."""
    if not has_lagged(fit._record):
        return []
    import matplotlib

    matplotlib.use("agg")
    from jggm._results.plots import lagged, networks

    own, written = Selection(fit._record, Rule() if selection.rule.criterion else selection.rule), []
    for name in ("lagged", "between") if fit._record.dataset.subjects else ("lagged",):
        try:
            directed = name == "lagged"
            chosen = own if directed else Selection(fit.between()._record, own.rule)
            write_csv(
                lagged_table(own.record, own.rule) if directed else chosen.table(), folder / f"{name}.csv"
            )
            write_graphml(chosen, folder / f"{name}.graphml", None, directed)
            written += [f"{name}.csv", f"{name}.graphml"]
            if figures != "none":
                ax = (
                    lagged.plot_lagged(own.record, own.rule, None, None, None)
                    if directed
                    else networks.plot_networks(chosen, None, None, None)
                )
                _save(ax, folder / f"{name}.{figures}", figures)
                written.append(f"{name}.{figures}")
        except InputError as error:
            warnings.warn(str(error), stacklevel=1)
    return written


def _draw(answers: Answers) -> Iterator[tuple[str, "Axes"]]:
    import matplotlib

    matplotlib.use("agg")
    from jggm._results.plots import difference, maps, networks, path

    selection, pair = answers.selection, answers.pair
    record = selection.record
    if len(selection.entries) <= MOST_DRAWN:
        try:
            yield "networks", networks.plot_networks(selection, None, None, None)
            if answers.around is not None:
                yield "around", networks.plot_networks(selection, None, None, None, answers.around)
            if leading_network(selection):
                yield "each_network", networks.plot_networks(selection, None, None, None, pooled=False)
        except InputError as error:
            warnings.warn(f"{error} Fit.plot_networks can do that.", stacklevel=1)
    yield "matrix", maps.plot_matrix(record, None, "prob", None)
    if record.cells > 1 or pair is not None:
        ends = record.pair_columns(np.array([_most_variable(record) if pair is None else pair]))
        yield "edge", maps.plot_edge(record, ends["node"][0], ends["neighbor"][0], "partial_corr", None)
    if selection.rule.criterion:
        yield "bic", path.plot_bic(selection, None, None)
    if answers.sides and "change" in answers.tables["changes"]:
        yield (
            "changes",
            difference.plot_changes(record, answers.tables["changes"], *answers.sides, None, None),
        )


def _most_variable(record: Record) -> int:
    return int(np.nanvar(record.samples.partial_corr, axis=0).argmax())


def _save(ax: "Axes", path: Path, suffix: str) -> None:
    import matplotlib
    from matplotlib import pyplot

    figure = ax.figure.figure
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if suffix == "png" else {}
    # Text stays text in SVG and PDF, so that it can be edited and a viewer can supply its own fonts.
    with replacing(path) as scratch, matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(scratch, format=suffix, dpi=DPI, **quick)
    pyplot.close(figure)
