"""From the chosen rows, or from covariance matrices, to a `Dataset`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jggm._common.messages import count, option, printable
from jggm._data.arguments.options import refuse
from jggm._data.arguments.treatment import Treatment
from jggm._data.cells.compress import Cell, assemble, project
from jggm._data.cells.grid import Grid
from jggm._data.checks import assumptions as checks
from jggm._data.checks import ties
from jggm._data.checks.assumptions import check_rows
from jggm._data.checks.collinear import check_collinear, name_sums, refuse_copies
from jggm._data.checks.review import review
from jggm._data.checks.suspects import spare_columns
from jggm._data.checks.totals import near_totals
from jggm._data.dataset import Check, Dataset, Rows, columns_of
from jggm._data.digest import digest
from jggm._data.factors.lost import lost_by_cell, lost_rows, with_fewer
from jggm._data.factors.removal import Removal, group_cells, remove_factors
from jggm._data.new_rows.memory import remember
from jggm._data.observe import Observations
from jggm._data.rows.centring import stack_rows
from jggm._data.rows.control import destroy_edges
from jggm._data.rows.dealing import destroy_differences
from jggm._data.rows.links import Links, read_links
from jggm._data.rows.moved import moved_edges
from jggm._data.rows.sampling import read_sample_weights
from jggm._data.rows.stack import OWN_SCALE, Stack
from jggm._data.rows.treat import TODAY, Method, treat
from jggm._data.rows.weights import Weights
from jggm._data.series.treatment import Diary, without_levels
from jggm._data.variables import latent
from jggm._data.variables.composition import are_counts, are_shares, response_to_total
from jggm._data.variables.transforms import apply_transforms
from jggm._read.table import Table

_RESTORED = "The variance that is gone was restored under the model, since its lack would give false edges."


def reduce_rows(observed: Observations, treatment: Treatment, method: Method = TODAY) -> Dataset:
    table, grid, names, x, members, covariates = observed
    notes, weight = table.notes, None
    cut = treatment.transform == "latent"
    if cut:
        latent.check_options(treatment, members)
    if treatment.sample_weight is not None:
        weight, members = read_sample_weights(table, treatment.sample_weight, members)
        observed = observed._replace(members=members)
    links = read_links(table, members, treatment)
    links = replace(links, weight=None if weight is None else weight[links.rows])
    identity, groups = _identify(observed, links), [axis.name for axis in columns_of(grid.space, grid.time)]
    subjects = None if links.subject is None else int(links.subject.max()) + 1
    if method.own_graphs and treatment.subject in groups:
        # Each subject has graphs of its own, which are of no population.
        links = replace(links, subject=None)
    raw, cell = x[links.rows], np.repeat(np.arange(len(members)), [len(rows) for rows in members])
    response = apply_transforms(treatment.transforms, x, members, names, table, links)
    by_cell = np.split(raw, np.cumsum([len(rows) for rows in members])[:-1])
    if response is None and method.restores_lost and not cut and are_shares(raw):
        response = response_to_total(raw, x[links.rows])
        notes.append(
            f"The rows have a constant sum, so they have lost one direction. {_RESTORED} If they are shares "
            "of a whole, transform='clr' suits them best."
        )
    control = treatment.control
    memory = None if control or cut else remember(observed, raw, links, treatment, response)
    if control and control.destroy == "differences":
        # Or the groups' means, and their covariates' effects, would act as hidden causes.
        for own in members:
            left = project(x[own], covariates.design(own), treatment.center).residual
            x[own] = np.where(np.isnan(x[own]), np.nan, left)
        before = links.rows
        links, cell = destroy_differences(
            links, cell, len(grid.time.labels) if grid.time else 1, control.seed
        )
        raw = raw[pd.Index(before).get_indexer(links.rows)]
    sizes, diary = np.bincount(cell, minlength=grid.size), None
    if links.series is not None and method.multilevel:
        stack, levels, personal = without_levels(x, covariates, links, sizes, treatment.center)
    else:
        links = replace(links, series=links.series and replace(links.series, clock=None))
        stack = stack_rows(x, covariates, links, sizes, treatment.center, None)
    if control and control.destroy == "edges":
        stack = destroy_edges(stack, links, control.seed, notes)
    if links.series is not None and method.multilevel:
        diary = Diary(links, stack, levels, personal)
    cells = stack.cells
    lost, lost_df = _examine(cells, names, grid, notes, method, response)
    restored = any(along.size for along in lost)
    if cut:
        latent.check_directions(restored, name_sums(lost, names))
    totals = (
        [] if restored and response is None else near_totals(raw, cell, names, bool(treatment.transforms))
    )
    notes += totals
    treated = treat(
        stack,
        links,
        lost,
        lost_df,
        _untied(raw, stack),
        treatment,
        method,
        diary and diary.levels,
    )
    notes += checks.few_units(treated.evidence, links)
    spare = spare_columns(table, names, [*groups, *treatment.columns])
    found = check_rows(treated, links, table, spare, treatment, restored)
    found = checks.with_known_cause(found, raw, bool(totals), treatment)
    if treatment.transform in ("log", "log1p", "rank", "latent") and are_counts(raw) and np.nanmax(raw) > 100:
        found.append(checks.totals(raw, stack.cell))

    order = np.argsort(links.rows)
    weights = treated.weights if treatment.robust else Weights.even(len(order))
    weight = (weights.weight * treated.rows.used)[order]
    rows = Rows(_labels(table, links.rows[order]), stack.cell[order], weight, weights.outlier[order])
    if len(idle := np.sort(links.rows[~treated.rows.used])):
        notes.append(
            f"The variables follow each other's past, which is unknown for {count(len(idle), 'row')} at the "
            f"start of a series or after a gap. Those serve only as the past of the next: "
            f"{table.where_all(idle)}."
        )
    if len(outliers := links.rows[order][rows.outlier]):
        notes.append(
            f"Weighed down {count(len(outliers), 'outlying row')}, to at most "
            f"{rows.weight[rows.outlier].max():.2g} of the usual weight: {table.where_all(outliers)}."
        )
    data = _finish(
        treated.removal, names, grid, notes, latent.applicable(found) if cut else found, treatment.hidden
    )
    if (weights.weight != 1).any():
        moved = moved_edges(treated.unweighed, treated.whole, treated.evidence.alone, names, data.cell_name)
        data = replace(data, notes=(*data.notes, *map(printable, moved)))
    data = replace(data, rows=rows, digest=identity, memory=memory, subjects=subjects, **treated.tempering())
    if diary:
        own_graphs = groups == [treatment.subject]
        whole = None if control or not treatment.center else x[links.rows]
        data = replace(
            data,
            dynamics=diary.dynamics(treated.autoregression, whole, covariates.design(links.rows), own_graphs),
        )
    if cut:
        return latent.with_bounds(
            data, by_cell, [covariates.design(links.rows[rows]) for rows in stack.slices]
        )
    if control or treatment.transform == "clr":  # Dealt rows are in other cells, and log ratios have no ties.
        return data
    return ties.with_ties(data, by_cell, latent.obstacle(treatment))


def reduce_matrices(
    cells: Sequence[Cell],
    names: Sequence[str],
    grid: Grid,
    notes: Sequence[str],
    treatment: Treatment,
    method: Method,
) -> Dataset:
    refuse(
        "to covariance matrices, which have no rows",
        subject=treatment.subject,
        sequence=treatment.sequence,
        robust=treatment.robust or None,
        sample_weight=treatment.sample_weight,
        negative_control=treatment.control,
    )
    notes, even = list(notes), np.ones(len(cells))
    lost, lost_df = _examine(cells, names, grid, notes, method, None)
    removal = remove_factors(with_fewer(cells, lost_df), lost, treatment.hidden, even, method.shares_factors)
    chosen = None if any(along.size for along in lost) else checks.selection(cells, even)
    found = checks.factors(removal, even, 1.0, treatment.hidden, chosen)
    return _finish(removal, names, grid, notes, found, treatment.hidden)


def _identify(observed: Observations, links: Links) -> str:
    rows, covariates = links.rows, observed.covariates
    return digest(
        observed.x[rows],
        [len(cell) for cell in observed.members],
        links.subject,
        None if links.series is None else links.series.time,
        links.weight,
        *(column[rows] for column in (*covariates.numbers, *covariates.categories)),
    )


def _examine(
    cells: Sequence[Cell],
    names: Sequence[str],
    grid: Grid,
    notes: list[str],
    method: Method,
    response: Float[np.ndarray, " node"] | None,
) -> tuple[list[Float[np.ndarray, "node lost"]], list[int]]:
    """Review the untreated cells. Gives each one's lost directions and lost rows."""
    data, groups = assemble(cells, names, grid.space, grid.time), group_cells(cells)
    notes += review(data)
    lost = [np.zeros((len(names), 0)) if response is None else response[:, None]] * len(cells)
    lost_df = [0] * len(cells)
    if method.restores_lost:
        lost_df = [lost_rows(cell) for cell in cells]
        if any(lost_df):
            notes.append(
                f"The rows of a group have up to {count(max(lost_df), 'degree')} of freedom fewer than their "
                "number, as after removing principal components or copying rows. Only the rest are counted."
            )
        if response is None:
            lost = lost_by_cell(cells, groups)
            if sums := name_sums(lost, names):
                notes.append(
                    f"The sum of {sums} is constant, as for the indicators of a category or the shares of a "
                    f"whole. {_RESTORED} If it is a category, list its columns in {option('covariates')}."
                )
            elif most := max(along.shape[1] for along in lost):
                notes.append(
                    f"The data have lost {count(most, 'direction')}, as after normalising each sample or "
                    f"removing principal components. {_RESTORED}"
                )
    if any(along.size for along in lost):
        refuse_copies(cells, data)
        cells = remove_factors(cells, lost, 0, np.ones(len(cells))).cells
    notes += check_collinear(cells, data)
    return lost, lost_df


def _finish(
    removal: Removal,
    names: Sequence[str],
    grid: Grid,
    notes: Sequence[str],
    found: Sequence[Check],
    hidden: int | str,
) -> Dataset:
    found = tuple(check._replace(note=printable(check.note)) for check in found)
    data = assemble(removal.cells, names, grid.space, grid.time)
    taken = np.isfinite(removal.loadings).any(axis=2).sum(axis=1)
    if isinstance(hidden, int) and len(short := np.flatnonzero((taken < hidden) & (data.df > 0))):
        cells = data.cell_names(short)
        notes = [
            *notes,
            f"Too few samples or variables for {count(hidden, 'hidden cause')}, so fewer in: {cells}.",
        ]
    return replace(
        data,
        notes=(*map(printable, notes), *(check.note for check in found if check.note)),
        loadings=removal.loadings if removal.loadings.size else None,
        checks=found,
    )


def _untied(raw: Float[np.ndarray, "row node"], stack: Stack) -> Bool[np.ndarray, "cell node"]:
    """Where most of a variable's values are equal, the others would all pass for outliers."""

    def untied(values: np.ndarray) -> np.ndarray:
        ordered, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
        return 2 * (values == ordered[known // 2, np.arange(len(known))]).sum(axis=0) <= known

    overall = untied(raw)
    return np.array(
        [untied(raw[rows]) if rows.stop - rows.start >= OWN_SCALE else overall for rows in stack.slices]
    )


def _labels(table: Table, rows: Int[np.ndarray, " sample"]) -> np.ndarray:
    labels = table.rows[rows]
    if labels.dtype.kind in "iu" and not labels.hasnans:
        return labels.to_numpy(np.int64)
    return np.array([", ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in labels], str)
