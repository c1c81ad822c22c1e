"""From the chosen rows, or from covariance matrices, to a `Dataset`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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
from jggm._data.pooling import OWN_SCALE
from jggm._data.rows.control import destroy_edges
from jggm._data.rows.dealing import destroy_differences
from jggm._data.rows.links import Links, read_links
from jggm._data.rows.moved import moved_edges
from jggm._data.rows.sampling import read_sample_weights
from jggm._data.rows.stack import Stack
from jggm._data.rows.weights import Weights
from jggm._data.series.diary import without_levels
from jggm._data.treat import TODAY, Method, treat
from jggm._data.variables import latent
from jggm._data.variables.centring import stack_rows
from jggm._data.variables.composition import are_counts, are_shares, response_to_total
from jggm._data.variables.transforms import RANKED, apply_transforms
from jggm._read.table import Table

_RESTORED = "The variance that is gone was restored under the model, since its lack would give false edges."


class _Chosen(NamedTuple):
    """The rows that are used, in the order of `links`.

    Attributes:
        observed: Its values are transformed.
        raw: The values as they were read.
        response: The direction that the rows have lost to a constant sum, if any.
    """

    observed: Observations
    links: Links
    cell: Int[np.ndarray, " row"]
    raw: Float[np.ndarray, "row node"]
    response: Float[np.ndarray, " node"] | None
    digest: str
    subjects: int | None

    def by_cell(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.searchsorted(self.cell, np.arange(1, self.observed.grid.size)))


def reduce_rows(observed: Observations, treatment: Treatment, method: Method = TODAY) -> Dataset:
    if treatment.transform == "latent":
        return _reduce_latent(observed, treatment, method)
    rows = _choose(observed, treatment, method)
    if rows.response is None and method.restores_lost and are_shares(rows.raw):
        rows = rows._replace(response=response_to_total(rows.raw, observed.x[rows.links.rows]))
        observed.table.notes.append(
            f"The rows have a constant sum, so they have lost one direction. {_RESTORED} If they are shares "
            "of a whole, transform='clr' suits them best."
        )
    if control := treatment.control:
        if control.destroy == "differences":
            rows = _dealt(rows, treatment.center, control.seed)
        return _reduce(rows, treatment, method)[0]
    memory = remember(rows.observed, rows.raw, rows.links, treatment, rows.response)
    data = replace(_reduce(rows, treatment, method)[0], memory=memory)
    if treatment.transform == "clr":  # Log ratios have no ties.
        return data
    return ties.with_ties(data, rows.by_cell(rows.raw), latent.obstacle(treatment))


def _reduce_latent(observed: Observations, treatment: Treatment, method: Method) -> Dataset:
    """The rows are checked, and their evidence is measured, on their ranks."""
    latent.check_options(treatment, observed.members)
    rows = _choose(observed, treatment, method)
    data, lost = _reduce(rows, treatment, method)
    latent.check_directions(any(along.size for along in lost), name_sums(lost, observed.names))
    designs = [observed.covariates.design(own) for own in rows.by_cell(rows.links.rows)]
    return latent.with_bounds(latent.with_applicable_checks(data), rows.by_cell(rows.raw), designs)


def _groups(grid: Grid) -> list[str]:
    return [axis.name for axis in columns_of(grid.space, grid.time)]


def _choose(observed: Observations, treatment: Treatment, method: Method) -> _Chosen:
    """Read the rows' weights, subjects and times, and transform their values in place."""
    table, grid, names, x, members, _ = observed
    weight = None
    if treatment.sample_weight is not None:
        weight, members = read_sample_weights(table, treatment.sample_weight, members)
        observed = observed._replace(members=members)
    links = read_links(table, members, treatment)
    links = replace(links, weight=None if weight is None else weight[links.rows])
    identity = _identify(observed, links)
    subjects = None if links.subject is None else int(links.subject.max()) + 1
    if method.own_graphs and treatment.subject in _groups(grid):
        # Each subject has graphs of its own, which are of no population.
        links = replace(links, subject=None)
    raw, cell = x[links.rows], np.repeat(np.arange(len(members)), [len(rows) for rows in members])
    response = apply_transforms(treatment.transforms, x, members, names, table, links)
    return _Chosen(observed, links, cell, raw, response, identity, subjects)


def _dealt(rows: _Chosen, center: bool, seed: int) -> _Chosen:
    """The rows in cells that were dealt at random."""
    _, grid, _, x, members, covariates = rows.observed
    # Or the groups' means, and their covariates' effects, would act as hidden causes.
    for own in members:
        x[own] = np.where(np.isnan(x[own]), np.nan, project(x[own], covariates.design(own), center).residual)
    links, cell = destroy_differences(rows.links, rows.cell, len(grid.time.labels) if grid.time else 1, seed)
    raw = rows.raw[pd.Index(rows.links.rows).get_indexer(links.rows)]
    return rows._replace(links=links, cell=cell, raw=raw)


def _reduce(
    rows: _Chosen, treatment: Treatment, method: Method
) -> tuple[Dataset, list[Float[np.ndarray, "node lost"]]]:
    """Centre, treat and check the rows. Also gives each cell's lost directions."""
    (table, grid, names, x, _, covariates), links, raw = rows.observed, rows.links, rows.raw
    notes, control, diary = table.notes, treatment.control, None
    sizes = np.bincount(rows.cell, minlength=grid.size)
    if links.series is not None and method.multilevel:
        stack, diary = without_levels(x, covariates, links, sizes, treatment.center)
    else:
        links = replace(links, series=links.series and replace(links.series, clock=None))
        stack = stack_rows(x, covariates, links, sizes, treatment.center, None)
    stack = replace(stack, variances=method.variances)
    if control and control.destroy == "edges":
        stack = destroy_edges(stack, links, control.seed, notes)
    lost, lost_df = _examine(stack.cells, names, grid, notes, method, rows.response)
    restored = any(along.size for along in lost)
    explained = restored and rows.response is None
    totals = [] if explained else near_totals(raw, rows.cell, names, bool(treatment.transforms))
    notes += totals

    treated = treat(
        stack, links, lost, lost_df, _untied(raw, stack), treatment, method, diary and diary.levels
    )

    notes += checks.few_clusters(treated.evidence, links)
    spare = spare_columns(table, names, [*_groups(grid), *treatment.columns])
    found = check_rows(treated, links, table, spare, treatment, restored)
    found = checks.with_known_cause(found, raw, bool(totals), treatment)
    if treatment.transform in ("log", "log1p", *RANKED) and are_counts(raw) and np.nanmax(raw) > 100:
        found.append(checks.totals(raw, stack.cell))
    weights = treated.weights if treatment.robust else Weights.even(len(raw))
    used = _used_rows(table, links, treated.rows, weights)
    data = _finish(treated.removal, names, grid, notes, found, treatment.hidden)
    if (weights.weight != 1).any():
        moved = moved_edges(treated.unweighed, treated.whole, treated.evidence.alone, names, data.cell_name)
        data = replace(data, notes=(*data.notes, *map(printable, moved)))
    if diary:
        whole = None if control or not treatment.center else x[links.rows]
        design, own_graphs = covariates.design(links.rows), _groups(grid) == [treatment.subject]
        data = replace(
            data, dynamics=diary.dynamics(stack, treated.autoregression, whole, design, own_graphs)
        )
    return replace(data, rows=used, digest=rows.digest, subjects=rows.subjects, **treated.tempering()), lost


def _used_rows(table: Table, links: Links, stack: Stack, weights: Weights) -> Rows:
    """In the table's order, with a note on those that count for little or nothing."""
    order = np.argsort(links.rows)
    weight = (weights.weight * stack.used)[order]
    rows = Rows(_labels(table, links.rows[order]), stack.cell[order], weight, weights.outlier[order])
    if len(idle := np.sort(links.rows[~stack.used])):
        table.notes.append(
            f"The variables follow each other's past, which is unknown for {count(len(idle), 'row')} at the "
            f"start of a series or after a gap. Those serve only as the past of the next: "
            f"{table.where_all(idle)}."
        )
    if len(outliers := links.rows[order][rows.outlier]):
        table.notes.append(
            f"Weighed down {count(len(outliers), 'outlying row')}, to at most "
            f"{rows.weight[rows.outlier].max():.2g} of the usual weight: {table.where_all(outliers)}."
        )
    return rows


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
    removal = remove_factors(
        with_fewer(cells, lost_df),
        lost,
        treatment.hidden,
        even,
        method.shares_factors,
        variances=method.variances,
    )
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
