"""The short account of a fit that `print`, a notebook and the command show."""

import html
import textwrap

import numpy as np
import pandas as pd

from jggm._common.messages import count, listing, printable
from jggm._core.partial_correlation.slab import REGION_SCALE, SCALES
from jggm._data.dataset import Rows
from jggm._data.rows.moved import OPENING
from jggm._results.answers.contrasts.likeness import likeness
from jggm._results.answers.contrasts.patterns import find_shared
from jggm._results.answers.edges.borrowed import borrowed_graphs
from jggm._results.answers.edges.lagged import select_lagged
from jggm._results.answers.edges.selection import Rule, Selection
from jggm._results.assumptions import holding
from jggm._results.design import Design
from jggm._results.diagnostics import describe_run, prob_mcse
from jggm._results.finding import CONTROLS, destroyed, finding
from jggm._results.limits import at_upper_limit, slab_at_floor
from jggm._results.record import Record

TITLE = "jggm fit"
WIDTH, INDENT = 100, 13
SHORT_NOTES, SHOWN_VARIABLES = 4, 12

Sections = dict[str, list[str]]


def sections(selection: Selection, diagnostics: pd.DataFrame, *, all_notes: bool = False) -> Sections:
    record = selection.record
    failed = [check.note for check in record.dataset.checks if check.note]
    notes = [note for note in record.dataset.notes if note not in failed and not note.startswith(OPENING)]
    if not all_notes and len(notes) > SHORT_NOTES + 1:
        notes[SHORT_NOTES:] = [f"{len(notes) - SHORT_NOTES} more are in fit.notes."]
    control = destroyed(record)
    found = {
        "Control": [f"Negative control. {CONTROLS[control]}"] if control else [],
        "Finding": finding(selection),
        "Data": _data(record),
        "Rows": _rows(record),
        "Model": [", ".join(str(record.settings[k]) for k in ("model", "prior") if k in record.settings)],
        "Pairs": _pairs(record),
        "Sharing": _sharing(record),
        "Edges": _edges(selection),
        "Series": _series(selection),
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


def _range(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _data(record: Record) -> list[str]:
    data = record.dataset
    names = listing(data.variables, quoted=False, most=SHOWN_VARIABLES)
    transform = record.settings.get("transform")
    scale = (
        f", {'partly ' if isinstance(transform, dict) else f'{transform}-'}transformed" if transform else ""
    )
    people = f" from {count(data.subjects, 'subject')}," if data.subjects else ""
    lines = [f"{data.n.sum():,} samples{people} of {record.nodes:,} variables{scale}: {names}"]
    if record.axes:
        grid = " × ".join(f"{axis.name} ({len(axis.labels)})" for axis in record.axes)
        empty = np.count_nonzero(data.n == 0)
        lines.append(f"{grid}, {_range(data.n)} samples a group" + (f", {empty} empty" if empty else ""))
    lines += [note.partition(":")[0] for note in data.notes if note.startswith("Combined the duplicates")]
    return lines


def _pairs(record: Record) -> list[str]:
    partners = record.settings.get("partners", "all")
    if partners == "all":
        return []
    if partners == "given":
        return [f"only the {count(record.pairs, 'pair')} that were given; all others are taken to be absent"]
    return [
        f"a shortlist of {record.pairs:,}, with up to {partners} partners a variable. A pair off the list "
        "has probability 0 because it was screened out, which does not show that it is absent."
    ]


def _rows(record: Record) -> list[str]:
    data, settings, design = record.dataset, record.settings, Design.of(record)
    lines = [] if settings.get("between") else _design(design)
    if data.rows and settings.get("robust", True) and (data.rows.outlier.any() or not design.weight):
        lines += _far_rows(data.rows)
    lines += [note for note in data.notes if note.startswith(OPENING)]
    if settings.get("hidden"):
        hidden = (
            np.zeros(1, int) if data.loadings is None else np.isfinite(data.loadings).any(axis=2).sum(axis=1)
        )
        lines.append(
            f"hidden causes taken out: {_range(hidden[hidden > 0]) if hidden.any() else 'none found'}"
        )
    return lines


def _design(design: Design) -> list[str]:
    lines = []
    if design.of_population:
        lines.append(
            f"grouped by {design.subject}: a graph is that of the population that the subjects come from"
        )
    if design.order is not None:
        how = f"by {', '.join(design.order)}" if design.order else "as they stand"
        past = ": edges are among what is left after regression on the last rows of all variables"
        lines.append(f"taken as a series, {how}{past * design.measured}")
    if design.weight:
        lines.append(f"weighted by the sampling weights in {design.weight}")
    count_as = f"{design.times:.1f} rows count as one" if design.tempered else "each counts in full"
    if design.clusters:
        lines.append(f"{count_as}, going by how much the evidence varies between {design.clusters}")
    elif design.tempered or (design.subject and not design.measured):
        lines.append(f"{design.times:.1f} rows count as one, since they depend on each other")
    return lines


def _far_rows(rows: Rows) -> list[str]:
    if (rows.weight == 1).all():
        return []
    outliers = count(rows.outlier.sum(), "outlier") if rows.outlier.any() else "no outliers"
    return [f"a row counts for less the further it lies from the rest ({outliers}): see Fit.weights"]


def _all_hold(record: Record) -> list[str]:
    found = holding(record)
    return [f"All hold, or are allowed for: {', '.join(found)}."] if found else []


def _pull(record: Record, name: str) -> str | None:
    """A coupling is named only where the data did not set it. `Fit.diagnostics` has the learned values."""
    if at_upper_limit(record, name):
        return f"the prior's pull toward the same edges ({name}) is at its limit"
    if name in record.samples.fixed:
        return f"the prior pulls toward the same edges by {name} = {record.samples.fixed[name]:.3g} (fixed)"
    return None


def _shows_sharing(record: Record) -> bool:
    """Otherwise, how much the graphs have in common is the prior's answer."""
    sampled = record.dataset.active.any(axis=1)
    return not likeness(record).undecided and 2 * borrowed_graphs(record)[sampled].sum() < sampled.sum()


def _sharing(record: Record) -> list[str]:
    if record.cells == 1:
        return []
    data, lines, shown = record.dataset, [], _shows_sharing(record)
    if borrowed := np.flatnonzero(borrowed_graphs(record)).tolist():
        names = listing([data.cell_name(cell) for cell in borrowed], quoted=False, separator="; ", most=2)
        lines.append(
            f"{len(borrowed):,} of {record.cells:,} graphs are mostly borrowed from the others: {names}"
        )
    if not shown:
        lines.append("the samples are too few to show how much the graphs have in common")
    sides = ((data.space, "eta_space", "any other"), (data.time, "eta_time", "the next"))
    for side, (axis, name, other) in enumerate(sides):
        if axis is None or len(axis.labels) < 2:
            continue
        carried = _carried(record, side) if shown else None
        parts = [
            carried is not None and f"{carried:.0%} of the edges of one {axis.name} are in {other}",
            _pull(record, name),
        ]
        lines.append("; ".join(part for part in parts if part))
    scalars = record.samples.scalars
    slabs = {**record.samples.fixed, **{name: x.mean() for name, x in scalars.items() if x.size}}
    if "shared_slab" in slabs and slab_at_floor(record):
        lines.append(
            "an edge's strength varies between graphs as little as the prior allows: slab is at its limit"
        )
    elif shown and "slab" in slabs and "shared_slab" in slabs:
        share = slabs["shared_slab"] ** 2 / sum(slabs.get(name, 0) ** 2 for name in (*SCALES, REGION_SCALE))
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
            have = present.sum(axis=0)
            both += int((have * (have - 1)).sum())
            chances += int((have * (sampled.sum(axis=0) - 1)).sum())
        else:
            both += int((present[:, :-1] & present[:, 1:]).sum())
            chances += int((present[:, :-1] & sampled[:, 1:]).sum())
    return both / chances if chances else None


def _edges(selection: Selection) -> list[str]:
    record, entries = selection.record, selection.entries
    cell, pair = np.divmod(entries, record.pairs)
    among = "possible" if record.order.listed is None else "on the list"
    line = f"{len(entries):,} of {record.cells * record.pairs:,} {among} ({selection.rule})"
    if record.cells == 1 or not len(entries):
        return [line]
    sizes = _range(np.bincount(cell, minlength=record.cells)[~np.isnan(record.prob[:, 0])])
    line += f", on {count(len(np.unique(pair)), 'pair')}: {sizes} a graph"
    if _shows_sharing(record):
        # As `shared_edges` judges it: to be on every graph's list is not to be surely in them all.
        shared = find_shared(record, np.arange(record.cells))["pair"]
        line += f", {np.isin(shared, pair).sum():,} in every graph"
    return [line]


def _series(selection: Selection) -> list[str]:
    record, found = selection.record, selection.record.dataset.dynamics
    if found is None:
        return []
    own = "level and trend" if found.trends else "level"
    lines = [
        f"{found.without_past:,} rows lack a past" + f"; each subject has their own {own}" * found.personal
    ]
    if found.obstacle:
        return [*lines, f"no lagged effects were estimated, since {found.obstacle}"]
    effect = np.unique(select_lagged(record, Rule() if selection.rule.criterion else selection.rule)[1])
    across = np.count_nonzero(effect % (record.nodes + 1))
    lines.append(
        f"{count(len(effect), 'lagged effect')}, {across:,} of them on another variable. See Fit.lagged."
    )
    if found.incomplete:
        lines.append(f"those leave out {count(found.incomplete, 'row')} with missing values")
    if found.people is not None:
        lines.append(
            f"the levels of {count(record.dataset.subjects or 0, 'subject')} can have a network too. See "
            "Fit.between."
        )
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
    return [describe_run(record, table, selection.rule == Rule()), line]
