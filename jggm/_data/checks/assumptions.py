"""Each assumption about the rows, as a statistic and a verdict, with a note where it fails."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jggm._common.messages import count, flag, option, quote
from jggm._data.arguments.treatment import Treatment
from jggm._data.cells.compress import Cell
from jggm._data.checks.selection import compression
from jggm._data.checks.suspects import Suspect, find_series, find_subjects, twin_share
from jggm._data.dataset import Check
from jggm._data.factors.removal import Removal, remaining_factors
from jggm._data.rows.evidence import Evidence
from jggm._data.rows.links import Links
from jggm._data.rows.weights import Weights
from jggm._data.treat import Treated
from jggm._read.table import Table

_TIMES = "times that the same evidence is counted, beyond what is allowed for"
_FALSE_EDGES = "which gives false edges"
_UNSELECTED = "do not select on the sum"
# Independent rows give about 0.02.
_MANY_TWINS = 0.3


def check_rows(
    treated: Treated,
    links: Links,
    table: Table,
    columns: Sequence[str],
    treatment: Treatment,
    lost: bool,
) -> list[Check]:
    """Measure what is left after the treatment. `columns` might name subjects or times.

    Args:
        lost: Whether directions were lost. A sum that is constant is one, and was restored.
    """
    rows, evidence = treated.rows, treated.evidence
    if not treatment.robust:
        rows = rows.weighted(treated.weights.weight)
    alike = find_subjects(rows, table, columns, links, evidence.mean(rows.df))
    subject = alike.label if alike.found and links.subject is None else links.subject
    allowed = float(np.average(evidence.alone, weights=rows.df))
    serial = find_series(rows, table, columns, links.rows, subject, allowed)
    explained = alike.found or serial.found or links.subject is not None or links.series is not None
    # Dependent rows show factors by chance.
    power = 1 / (evidence.alone * np.maximum(alike.alone if alike.found else 1, 1) * serial.factor)
    together = 1 / (evidence.mean(rows.df) * alike.factor * serial.factor)
    chosen = None if lost else selection(treated.whole.cells, power)
    return [
        _subjects(alike, 0.0 if explained else twin_share(rows), treatment),
        _series(serial, treatment),
        *factors(treated.removal, power, together, treatment.hidden, chosen),
        _tails(treated.weights, treatment.robust),
    ]


def few_clusters(evidence: Evidence, links: Links) -> list[str]:
    """A note if the dependence could not be measured well."""
    if not evidence.few_clusters:
        return []
    if links.subject is None:
        kind = "rows" if links.series is None else "stretches of time"
        return [
            f"There are too few {kind} to measure their evidence well, so it was counted on the safe side."
        ]
    if not links.subject.any():
        return ["There is only one subject, so the graphs are that subject's, and may not hold for others."]
    return [
        f"With {count(links.subject.max() + 1, 'subject')} it is hard to measure how much subjects differ, "
        "so their evidence was counted on the safe side. Weak edges and changes will be missed."
    ]


def _subjects(suspect: Suspect, twins: float, treatment: Treatment) -> Check:
    name = "independent subjects" if treatment.subject else "no repeated subjects"
    if twins > _MANY_TWINS:
        note = (
            f"{twins:.0%} of the rows closely resemble another, as repeated measures do, {_FALSE_EDGES}. "
            f"If they are replicates, name a column of their subjects with {option('subject')}."
        )
        return Check(name, "share of rows that closely resemble another", twins, "subject=", note)
    if not suspect.found:
        return Check(name, _TIMES, suspect.factor)
    column = suspect.column
    which = f"with the same {quote(column)}" if column else "at one place in a group"
    if suspect.named:
        which, remedy = f"with names as alike as {suspect.named}", "subject="
        advice = f"Put the part that those names share in a column, and name it with {option('subject')}."
    elif not treatment.subject:
        remedy = f"subject={column!r}" if column else "subject="
        advice = f"Name the column of subjects with {option('subject')}"
        advice += ", or give it as a covariate if it is a batch." if column else "."
    elif column:
        remedy = f"covariates={[f'C({column})']}"
        advice = f"If it is a batch, add {quote(f'C({column})')} to {option('covariates')}."
    else:
        remedy, advice = "check the labels", f"Check the labels in {quote(treatment.subject)}."
    note = (
        f"Rows {'of different subjects ' * bool(treatment.subject)}"
        f"{which} correlate by "
        f"{suspect.correlation:.2f}, so the same evidence is counted about {suspect.factor:.1f} times, "
        f"{_FALSE_EDGES}. {advice}"
    )
    return Check(name, _TIMES, suspect.factor, remedy, note)


def _series(suspect: Suspect, treatment: Treatment) -> Check:
    declared = treatment.sequence is not None
    name = "no autocorrelation left" if declared else "no autocorrelation"
    if not suspect.found:
        return Check(name, _TIMES, suspect.factor)
    if declared:
        remedy, advice = (
            "remove the drift",
            "The series that you gave does not explain it. Remove that drift.",
        )
    else:
        remedy = f"sequence={suspect.column or True!r}"
        advice = f"If they are a series, give their order with {option('sequence')}."
    if not treatment.subject:
        advice += f" If they are replicates, use {option('subject')}."
    order = f" in the order of {quote(suspect.column)}" if suspect.column else ""
    which = "Consecutive rows" if suspect.lag == 1 else f"Rows that are {suspect.lag} apart"
    note = (
        f"{which}{order} correlate by {suspect.correlation:.2f}, so the same evidence is counted "
        f"about {suspect.factor:.1f} times, {_FALSE_EDGES}. {advice}"
    )
    return Check(name, _TIMES, suspect.factor, remedy, note)


def selection(cells: Sequence[Cell], power: Float[np.ndarray, " cell"]) -> Check | None:
    if (found := compression(cells, power)) is None:
        return None
    check = Check("no selection on the row sum", "share of the sum's variance that is missing", found.share)
    if not found.certain:
        return check
    note = (
        "The rows' sums vary less than their variables imply, as when people are chosen, or put into "
        "groups, by a sum score. That selection makes all variables seem to oppose each other, "
        f"{_FALSE_EDGES}. Fit everyone, or choose the rows by something that is not computed from these "
        "variables."
    )
    return check._replace(remedy=_UNSELECTED, note=note)


def factors(
    removal: Removal,
    power: Float[np.ndarray, " cell"],
    together: float,
    hidden: int | str,
    selected: Check | None,
) -> list[Check]:
    """The check of factors, then that of selection, which looks like a factor and is none."""
    number, share = remaining_factors(removal.cells, power, together)
    taken, after = removal.loadings.shape[1], [selected] if selected else []
    name = "no further factors" if taken and not number else "no dominant factors"
    check = Check(name, "factors that the graph would have to explain", number)
    if number and selected and selected.remedy:
        return after
    if number:
        remedy = f"hidden={taken + number}" if hidden else "hidden='auto'"
        note = (
            f"The variables share {count(number, 'further factor' if hidden else 'factor')}, with up to "
            f"{share:.0%} of a group's variance. An unmeasured common cause gives false edges among all that "
            f"it acts on. To take it out, give {option('hidden')} "
            f"{f'the number {taken + number}' if hidden else 'a number, or auto'}, unless the variables are "
            "the items of a questionnaire."
        )
        check = check._replace(remedy=remedy, note=note)
    return [check, *after]


def with_known_cause(
    found: Sequence[Check], raw: Float[np.ndarray, "row node"], totals: bool, treatment: Treatment
) -> list[Check]:
    """Factors need no hidden cause where there are `totals` among the variables, or those are ratings."""

    def explained(check: Check) -> Check:
        factor = check.remedy.startswith("hidden=")
        if totals and (factor or check.remedy == _UNSELECTED):
            return check._replace(remedy="leave out the totals", note="")
        if not factor or treatment.hidden or not _are_ratings(raw):
            return check
        note = (
            f"{check.note.partition('. ')[0]}. They look like ratings, and the items of a scale do so by "
            "design. Taking that out would hide real edges, so keep it, and bear in mind that an edge may "
            "come of a trait that both items measure."
        )
        return check._replace(remedy="none for the items of a scale", note=note)

    return list(map(explained, found))


def _are_ratings(raw: Float[np.ndarray, "row node"]) -> bool:
    """Whether nearly all variables are whole numbers on a short scale, or on a slider up to 100."""
    low, high = np.fmin.reduce(raw), np.fmax.reduce(raw)
    whole = ~(raw % 1 > 0).any(axis=0)
    return bool(np.mean(whole & ((high - low <= 10) | (low >= -100) & (high > 80) & (high <= 100))) >= 0.8)


def _tails(weights: Weights, robust: bool) -> Check:
    # The variance of a score grows by 2 / (ν − 4).
    heavy = weights.nu <= 20 or weights.outlier.any()
    name = "heavy tails are weighed down" if heavy and robust else "no heavy tails"
    check = Check(name, "degrees of freedom of the rows' t distribution", weights.nu)
    if robust or not heavy:
        return check
    note = (
        f"The rows have heavy tails, with {count(weights.outlier.sum(), 'outlier')}, {_FALSE_EDGES}. "
        f"Weigh them with robust=True{flag('robust')}."
    )
    return check._replace(remedy="robust=True", note=note)


def totals(counts: Float[np.ndarray, "row node"], cell: np.ndarray) -> Check:
    """Whether counts rise and fall together, as they do with the depth of sequencing."""
    complete = ~np.isnan(counts).any(axis=1)
    logs, cell = np.log1p(counts[complete]), cell[complete]
    for c in np.unique(cell):
        logs[cell == c] -= logs[cell == c].mean(axis=0)
    share = float((logs.mean(axis=1) ** 2).sum() * logs.shape[1] / max((logs**2).sum(), 1e-300))
    check = Check("even row totals", "share of the log counts' variance that goes with the total", share)
    if len(logs) < 20 or share < 0.25 + 1.5 / logs.shape[1]:
        return check
    low, high = np.quantile(counts[complete].sum(axis=1), [0.05, 0.95])
    note = (
        f"The values are counts whose row totals mostly lie between {low:,.0f} and {high:,.0f}, and "
        f"{share:.0%} of their variance goes with the total, {_FALSE_EDGES}. If only their ratios mean "
        f"anything, use {option('transform', 'clr')}."
    )
    return check._replace(remedy="transform='clr'", note=note)
