"""Each assumption about the rows, as a statistic and a verdict, with a note where it fails."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jggm._data.dataset import Check
from jggm._data.factors.removal import remaining_factors
from jggm._data.rows import inflation
from jggm._data.rows.links import Links
from jggm._data.rows.suspects import Suspect, find_series, find_subjects, twin_share
from jggm._data.rows.treat import Treated, power_for_factors
from jggm._data.rows.weights import Weights
from jggm._data.treatment import Treatment
from jggm._messages import count, option, quote
from jggm._read.table import Table

_TIMES = "times that the same evidence is counted"
_SUBJECTS, _SERIES = "no repeated subjects", "no autocorrelation"
_FALSE_EDGES = "which gives false edges"
# Independent rows give about 0.02.
_MANY_TWINS = 0.3


def check_rows(
    treated: Treated, links: Links, table: Table, columns: Sequence[str], treatment: Treatment
) -> list[Check]:
    """Measure what is left after the treatment. `columns` might name subjects or times."""
    rows, tempers = treated.rows, "times that the same evidence would have been counted"
    if not treatment.robust:
        rows = rows.weighted(treated.weights.weight)
    alike = serial = Suspect()
    if links.subject is None:
        # Rows of one moment in different cells are allowed for already.
        alike = find_subjects(rows, table, columns, links.rows, by_place=links.series is None)
    if links.series is None:
        serial = find_series(rows, table, columns, links.rows, alike.label if alike.found else links.subject)
    found = [
        Check(_SUBJECTS, tempers, float(1 + treated.clustered.excess.sum() / rows.df.sum())),
        Check(_SERIES, tempers, treated.serial) if links.series else _series(serial),
    ]
    if links.subject is None and (alike.found or links.series is None):
        found[0] = _subjects(alike, 0.0 if alike.found or serial.found else twin_share(rows))
    # Dependent rows show factors by chance.
    power = power_for_factors(rows, treated.clustered) / serial.factor
    if alike.found and alike.label is not None:
        power *= power_for_factors(rows, inflation.of_clusters(rows, alike.label))
    found.append(factors(*remaining_factors(treated.removal.cells, power), treatment.hidden))
    return [*found, _tails(treated.weights, treatment.robust)]


def _subjects(suspect: Suspect, twins: float) -> Check:
    if suspect.found:
        alike = f"with the same {quote(suspect.column)}" if suspect.column else "at one place in a cell"
        remedy = f"subject={suspect.column!r}" if suspect.column else "subject="
        note = (
            f"Rows {alike} correlate by {suspect.correlation:.2f}, so the same evidence is counted about "
            f"{suspect.factor:.1f} times, {_FALSE_EDGES}. Name the column of subjects with "
            f"{option('subject')}{', or give it as a covariate if it is a batch' if suspect.column else ''}."
        )
        return Check(_SUBJECTS, _TIMES, suspect.factor, remedy, note)
    if twins > _MANY_TWINS:
        note = (
            f"{twins:.0%} of the rows closely resemble another, as repeated measures do, {_FALSE_EDGES}. "
            f"If they come from the same subjects, name that column with {option('subject')}."
        )
        return Check(_SUBJECTS, "share of rows that closely resemble another", twins, "subject=", note)
    return Check(_SUBJECTS, _TIMES, suspect.factor)


def _series(suspect: Suspect) -> Check:
    if not suspect.found:
        return Check(_SERIES, _TIMES, suspect.factor)
    order = f" in the order of {quote(suspect.column)}" if suspect.column else ""
    which = "Consecutive rows" if suspect.lag == 1 else f"Rows that are {suspect.lag} apart"
    note = (
        f"{which}{order} correlate by {suspect.correlation:.2f}, so the same evidence is counted "
        f"about {suspect.factor:.1f} times, {_FALSE_EDGES}. If they are a series, give their order with "
        f"{option('sequence')}."
    )
    if not suspect.column:
        note += f" If they are replicates, use {option('subject')}."
    return Check(_SERIES, _TIMES, suspect.factor, f"sequence={suspect.column or True!r}", note)


def factors(number: int, share: float, hidden: int | str) -> Check:
    check = Check("no dominant factors", "factors that the graph would have to explain", number)
    if not number:
        return check
    remedy = f"hidden={hidden + number}" if hidden and isinstance(hidden, int) else "hidden='auto'"
    if hidden == "auto":
        remedy = "hidden="
    wanted = "a larger number" if hidden else "a number, or auto"
    note = (
        f"The variables share {count(number, 'further factor' if hidden else 'factor')}, with up to "
        f"{share:.0%} of a cell's variance. An unmeasured common cause gives false edges among all that it "
        f"acts on. To take it out, give {option('hidden')} {wanted}."
    )
    return check._replace(remedy=remedy, note=note)


def _tails(weights: Weights, robust: bool) -> Check:
    check = Check("no heavy tails", "degrees of freedom of the rows' t distribution", weights.nu)
    # The variance of a score grows by 2 / (ν − 4).
    if robust or (weights.nu > 20 and not weights.outlier.any()):
        return check
    note = (
        f"The rows have heavy tails, with {count(weights.outlier.sum(), 'outlier')}, {_FALSE_EDGES}. "
        "Weigh them with robust=True (--robust)."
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
        "anything, use transform='clr' (--transform clr)."
    )
    return check._replace(remedy="transform='clr'", note=note)
