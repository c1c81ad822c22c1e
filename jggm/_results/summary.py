"""The short account of a fit that `print`, a notebook and the command show."""

import html
import textwrap

import numpy as np
import pandas as pd

from jggm._results.answers.selection import Selection
from jggm._results.answers.tables import edge_table
from jggm._results.diagnostics import describe_problem, prob_mcse
from jggm._results.record import Record

TITLE = "jggm fit"
WIDTH, INDENT = 100, 13
SHORT_NOTES, SHOWN_VARIABLES, SHOWN_EDGES = 4, 12, 3

Sections = dict[str, list[str]]


def sections(selection: Selection, diagnostics: pd.DataFrame, *, all_notes: bool = False) -> Sections:
    record = selection.record
    failed = [check.note for check in record.dataset.checks if check.note]
    notes = [note for note in record.dataset.notes if note not in failed]
    if not all_notes and len(notes) > SHORT_NOTES + 1:
        notes[SHORT_NOTES:] = [f"{len(notes) - SHORT_NOTES} more are in fit.notes."]
    found = {
        "Data": _data(record),
        "Rows": _rows(record),
        "Model": [", ".join(str(record.settings[k]) for k in ("model", "prior") if k in record.settings)],
        "Sharing": _sharing(record),
        "Edges": _edges(selection),
        "Convergence": _convergence(selection, diagnostics),
        "Device": [record.settings["device"]] if "device" in record.settings else [],
        "Checks": failed or _all_hold(record),
        "Notes": notes,
    }
    return {heading: lines for heading, lines in found.items() if lines}


def as_text(found: Sections) -> str:
    lines = [TITLE]
    for heading, paragraphs in found.items():
        for place, paragraph in enumerate(paragraphs):
            start = ("" if place else heading).ljust(INDENT)
            hang = " " * (INDENT + 2)
            lines += textwrap.wrap(
                printable(paragraph),
                WIDTH,
                initial_indent=start,
                subsequent_indent=hang,
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def as_html(found: Sections) -> str:
    # MathJax leaves <pre> alone, and would otherwise typeset a name such as $x$. The classes do the same.
    text = html.escape(as_text(found).removeprefix(TITLE + "\n")).replace("$", "<span>$</span>")
    for heading in found:
        text = f"\n{text}".replace(f"\n{heading} ", f"\n<strong>{heading}</strong> ").removeprefix("\n")
    return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{TITLE}</strong><pre>{text}</pre></div>'


def printable(text: str) -> str:
    """Control characters written out, so that a name cannot steer a terminal or break a line."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def _range(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _data(record: Record) -> list[str]:
    data = record.dataset
    names = ", ".join(data.variables[:SHOWN_VARIABLES]) + (", ..." if record.nodes > SHOWN_VARIABLES else "")
    transform = record.settings.get("transform")
    scale = f", {transform}-transformed" if transform else ""
    lines = [f"{data.n.sum():,} samples of {record.nodes:,} variables{scale}: {names}"]
    if record.settings.get("negative_control"):
        lines.insert(0, "Negative control: the edges were destroyed, so any that are found are false.")
    if record.axes:
        grid = " × ".join(f"{axis.name} ({len(axis.labels)})" for axis in record.axes)
        empty = np.count_nonzero(data.n == 0)
        lines.append(f"{grid}, {_range(data.n)} samples a cell" + (f", {empty} empty" if empty else ""))
    return lines


def _rows(record: Record) -> list[str]:
    data, settings, lines = record.dataset, record.settings, []
    if order := settings.get("sequence"):
        lines.append("taken as a series, " + ("as they stand" if order is True else f"by {', '.join(order)}"))
    times = data.df.sum() / data.effective_df.sum()
    if settings.get("subject") or times >= 1.05:
        lines.append(f"{times:.1f} rows count as one, since they depend on each other")
    if data.rows and (data.rows.weight != 1).any():
        low, high = np.quantile(data.rows.weight, [0.05, 0.95])
        lines.append(
            f"weighed for heavy tails, mostly from {low:.2g} to {high:.2g}"
            if high - low > 0.1
            else "weighed about alike, but for a few that lie far out"
        )
    if settings.get("hidden"):
        causes = (
            np.zeros(1, int) if data.loadings is None else np.isfinite(data.loadings).any(axis=2).sum(axis=1)
        )
        lines.append(
            f"hidden causes taken out: {_range(causes[causes > 0]) if causes.any() else 'none found'}"
        )
    return lines


def _all_hold(record: Record) -> list[str]:
    found = [check.assumption for check in record.dataset.checks]
    return [f"All hold, or are allowed for: {', '.join(found)}."] if found else []


def _hyperparameter(record: Record, name: str) -> str | None:
    draws = record.samples.scalars.get(name)
    if draws is not None and draws.size:
        low, high = np.quantile(draws, [0.025, 0.975])
        return f"{name} = {draws.mean():.3g} (95%: {low:.3g} to {high:.3g})"
    if name in record.samples.fixed:
        return f"{name} = {record.samples.fixed[name]:.3g} (fixed)"
    return None


def _sharing(record: Record) -> list[str]:
    if record.cells == 1:
        return []
    data, lines = record.dataset, []
    sides = ((data.space, "eta_space", "any other"), (data.time, "eta_time", "the next"))
    for side, (axis, name, other) in enumerate(sides):
        if axis is None or len(axis.labels) < 2:
            continue
        carried = _carried(record, side)
        parts = [
            carried is not None and f"{carried:.0%} of the edges of one {axis.name} are in {other}",
            _hyperparameter(record, name),
        ]
        lines.append("; ".join(part for part in parts if part))
    scalars = record.samples.scalars
    slabs = {**record.samples.fixed, **{name: x.mean() for name, x in scalars.items() if x.size}}
    if "slab" in slabs and "shared_slab" in slabs:
        share = slabs["shared_slab"] ** 2 / sum(
            slabs.get(name, 0) ** 2 for name in ("slab", "shared_slab", "period_slab")
        )
        lines.append(f"{share:.0%} of the variance in the edges' strength is common to all graphs")
    return [line for line in lines if line]


def _carried(record: Record, side: int, draws: int = 16) -> float | None:
    """The posterior share of a graph's edges that another region has, or the next period."""
    regions, periods = record.dataset.grid
    sampled = record.dataset.active.any(axis=1).reshape(regions, periods, 1)
    both = chances = 0
    for row in range(0, record.draw_count, max(1, record.draw_count // draws)):
        cell, pair = np.divmod(record.samples.snapshots[row : row + 1].indices, record.pairs)
        drawn, place = np.unique(pair, return_inverse=True)
        present = np.zeros((regions, periods, len(drawn)), bool)
        present[*np.divmod(cell, periods), place] = True
        present &= sampled
        if side == 0:
            count = present.sum(axis=0)
            both += (count * (count - 1)).sum()
            chances += (count * (sampled.sum(axis=0) - 1)).sum()
        else:
            both += int((present[:, :-1] & present[:, 1:]).sum())
            chances += int((present[:, :-1] & sampled[:, 1:]).sum())
    return both / chances if chances else None


def _edges(selection: Selection) -> list[str]:
    record, entries = selection.record, selection.entries
    cell, pair = np.divmod(entries, record.pairs)
    line = f"{len(entries):,} of {record.cells * record.pairs:,} possible ({selection.rule})"
    if record.cells == 1 or not len(entries):
        lines = [line]
    else:
        fitted = ~np.isnan(record.prob[:, 0])
        everywhere = np.count_nonzero(np.unique(pair, return_counts=True)[1] == fitted.sum())
        sizes = _range(np.bincount(cell, minlength=record.cells)[fitted])
        lines = [f"{line}: {sizes} a graph, {everywhere:,} in every graph"]
    if len(entries):
        # The strongest entry of each pair, so that one pair does not fill the line.
        strongest = np.argsort(-np.abs(record.samples.partial_corr[cell, pair]), kind="stable")
        shown = strongest[np.sort(np.unique(pair[strongest], return_index=True)[1])[:SHOWN_EDGES]]
        table = edge_table(record, entries[shown])
        named = [
            f"{a} – {b} {value:+.2f}" + (f" ({record.dataset.cell_name(c)})" if record.axes else "")
            for a, b, value, c in zip(
                table["node"], table["neighbor"], table["partial_corr"], cell[shown], strict=True
            )
        ]
        lines.append(f"strongest: {'; '.join(named)}")
    return lines


def _convergence(selection: Selection, table: pd.DataFrame) -> list[str]:
    record = selection.record
    chains, draws = record.samples.edge_count.shape[:2]
    run = f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws"
    errors = prob_mcse(record, selection.entries)
    figures = [
        table["r_hat"].notna().any() and f"R-hat at most {table['r_hat'].max():.3f}",
        table["ess_bulk"].notna().any() and f"ESS at least {table['ess_bulk'].min():,.0f}",
        np.isfinite(errors).any() and f"Monte Carlo error of those edges at most {errors.max():.3f}",
    ]
    line = ", ".join([run, *(figure for figure in figures if figure)])
    return [describe_problem(record, table) or "The chains agree.", line]
