"""Look for subjects and series that the user did not declare."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import listing
from jggm._data.checks.ties import tie_share
from jggm._data.pooling import ratio
from jggm._data.regression import evenly
from jggm._data.rows import likeness
from jggm._data.rows.evidence import measure
from jggm._data.rows.links import Links, Series, read_times
from jggm._data.rows.stack import Stack
from jggm._data.variables.identifiers import IDENTIFIER
from jggm._read.formats.bookkeeping import sample_names
from jggm._read.labels import combined, levels
from jggm._read.numbers import holds_numbers, is_text, parse
from jggm._read.table import Table, take

# Dependence is reported if it counts the evidence this many times, and is this many standard errors strong.
NOTABLE, CERTAIN = 1.15, 4.5
_FEWEST_SUBJECTS = 4
_FEWEST_NUMBERS = 12
_MOST_COLUMNS = 20
_SHORTEST_SERIES = 4
_MOST_MATCHED = 1500
_MOST_REPLICATES = 6
# The most that independent rows give, by the size of the sets
_CLOSED_BY_CHANCE = {2: 0.62, 3: 0.22, 4: 0.15, 5: 0.15, 6: 0.15}
_WORD = re.compile(r"[^\W\d_]+\d*|\d+")
# Dates are slow to parse, and a long series nearly always stands in order.
_MOST_SORTED = 20_000
# So many variables show as well as all do whether rows resemble each other.
_MOST_NODES = 2000


class Suspect(NamedTuple):
    """Rows that are alike. `alone` is as in `Evidence`.

    `column` is None if only their order shows which, or their names, of which `named` then has examples.
    """

    factor: float = 1.0
    correlation: float = 0.0
    certainty: float = 0.0
    lag: int = 1
    column: str | None = None
    label: Int[np.ndarray, " row"] | None = None
    alone: Float[np.ndarray, " cell"] | float = 1.0
    named: str = ""

    @property
    def found(self) -> bool:
        return self.factor > NOTABLE and self.certainty > CERTAIN


def spare_columns(table: Table, variables: Sequence[str], roles: Sequence[str]) -> list[str]:
    """The columns that might name subjects or times.

    A measurement that was left out does not: rows that are alike in it are alike in whatever goes with it.
    """
    taken = {*roles, "", *(name for name in variables if not IDENTIFIER.fullmatch(name))}
    spare = [name for name, places in table.places.items() if name not in taken and len(places) == 1]
    spare.sort(key=lambda name: not IDENTIFIER.fullmatch(name))

    def is_label(name: str) -> bool:
        column = take(table.column(name), np.arange(min(len(table.rows), _MOST_SORTED)))
        if IDENTIFIER.fullmatch(name) or not (is_text(column) or column.dtype.kind in "iuf"):
            return True
        if not holds_numbers(column, parsed := parse(column, table.decimal)):
            return True
        # Numbers that label or order rows come in even steps, and each about as often as the next.
        values, counts = np.unique(parsed.values[np.isfinite(parsed.values)], return_counts=True)
        if len(values) < _FEWEST_NUMBERS:
            return False
        steps = np.diff(values)
        return bool(
            np.mean(np.isclose(steps, steps.min())) > 0.6 and np.quantile(counts, 0.1) > 0.4 * counts.mean()
        )

    return [name for name in spare[:_MOST_COLUMNS] if is_label(name)]


def _strongest(suspects: Sequence[Suspect]) -> Suspect:
    return max(suspects, key=lambda suspect: (suspect.found, suspect.certainty), default=Suspect())


def _labels(table: Table, names: Sequence[str], rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for name in names:
        with suppress(InputError):
            codes = levels(table, name).codes[rows].astype(int)
            yield name, pd.factorize(np.where(codes < 0, -1 - np.arange(len(rows)), codes))[0]


def find_subjects(
    stack: Stack, table: Table, columns: Sequence[str], links: Links, allowed: float
) -> Suspect:
    """Try each column as a label of rows that are alike, and then perhaps the rows' places in their cells.

    Only rows of different declared units are compared. `allowed` is how often those count the evidence.
    """
    rows = links.rows
    unit = next(iter(links.clusters(stack.cell)), np.arange(len(rows)))

    def tried(name: str | None, label: np.ndarray) -> Suspect:
        correlation, certainty = likeness.of_labels(stack.standard, label, unit)
        if certainty <= CERTAIN:
            return Suspect()
        whole, parts = (measure(stack, [each], links.weight) for each in (label, combined([label, unit])))
        factor = 1 + max(whole.mean(stack.df) - parts.mean(stack.df), 0) / allowed
        return Suspect(factor, correlation, certainty, 1, name, label, whole.alone / parts.alone)

    def strongest(labels: Iterator[tuple[str, np.ndarray]]) -> Suspect:
        return _strongest(
            [tried(*each) for each in labels if _FEWEST_SUBJECTS <= each[1].max() + 1 < len(rows)]
        )

    best = strongest(_labels(table, columns, rows))
    if not best.found and links.subject is None and (stem := strongest(_stems(table, rows))).found:
        return stem._replace(column=None, named=stem.column or "")
    # In a series, a place is a moment, and those are allowed for.
    if best.found or len(stack.sizes) == 1 or links.series is not None:
        return best
    return _strongest([best, tried(None, Series.as_they_stand(stack.cell).rank)])


def _stems(table: Table, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Labels from a part of the samples' names, such as `D7` of `D7_rep2`, each with an example."""
    names = sample_names(table) if len(table.rows) <= _MOST_SORTED else []
    words = [_WORD.findall(names[row]) for row in rows] if names else []
    for part in (*map(slice, range(1, 5)), slice(1, None)) if words else ():
        label = pd.factorize(np.array([" ".join(own[part]) for own in words]))[0]
        # Larger sets are the groups of the study.
        if (sizes := np.bincount(label)).mean() <= _MOST_REPLICATES:
            yield listing([names[row] for row in rows[label == sizes.argmax()][:2]]), label


def twin_share(stack: Stack) -> float:
    """The share of rows that closely resemble a few others, where chance does not explain it."""
    x = stack.standard[Series.as_they_stand(stack.cell).rank < _MOST_MATCHED / len(stack.sizes)]
    x = x[x.any(axis=1)][:_MOST_MATCHED, evenly(x.shape[1], _MOST_NODES)]
    if len(x) < 40:
        return 0.0
    independent = likeness.shared_noise(x) <= 0.1
    # Ranks make each variable symmetric, so that a row's opposite is as likely as the row.
    x = pd.DataFrame(x).rank().to_numpy() - (len(x) + 1) / 2
    if (closed := _closed_share(x)) or not independent:
        return closed
    cosines = _cosines(x)
    # Ties spoil that symmetry, but make unrelated rows just as alike.
    unrelated = _cosines(np.random.default_rng(0).permuted(x, axis=0)).max(axis=1)
    chance = max(np.quantile(-cosines.min(axis=1), 0.95), np.quantile(unrelated, 0.95))
    return float(np.mean(cosines.max(axis=1) > 1.1 * chance))


def _closed_share(ranks: Float[np.ndarray, "row node"]) -> float:
    """The share of rows in small sets that are all each other's nearest, or 0 if chance gives as many.

    Chance gives about the same share whatever the distribution, so this works with few variables too.
    """
    ties = tie_share(ranks)
    if np.prod(np.maximum(ties, 0.05)) > 1e-5:  # It takes four variables, or more of few values.
        return 0.0
    x = ratio(ranks, ranks.std(axis=0))
    if x.shape[1] < len(x):  # Partly whitened, or a common factor would decide who is nearest.
        u, s, _ = np.linalg.svd(x, full_matrices=False)
        x = u * s / np.sqrt(s**2 / len(x) + 1)
    cosines = _cosines(x) + 2 * np.eye(len(x))
    nearest = np.argsort(-cosines, axis=1)[:, :_MOST_REPLICATES]
    # Among few distinct values, rows are equal by chance, and equal rows are such a set.
    equal = np.take_along_axis(cosines, nearest[:, 1:2], axis=1)[:, 0] > 1 - 1e-9
    by_chance = equal & (len(x) * np.prod(ties) > 1e-6)
    shares = [0.0]
    for size, chance in _CLOSED_BY_CHANCE.items():
        sets = np.sort(nearest[:, :size], axis=1)
        share = np.mean((sets[sets] == sets[:, None]).all(axis=(1, 2)) & ~by_chance)
        if share > chance + 3 * np.sqrt(chance * (1 - chance) * size / len(x)):
            shares.append(float(share))
    return max(shares)


def _cosines(x: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "row row"]:
    x = ratio(x, np.linalg.norm(x, axis=1, keepdims=True))
    return x @ x.T * (1 - np.eye(len(x)))


def find_series(
    stack: Stack,
    table: Table,
    columns: Sequence[str],
    rows: Int[np.ndarray, " row"],
    subject: Int[np.ndarray, " row"] | None,
    allowed: float,
) -> Suspect:
    """Try the rows as they stand, and then in the order of each column that could be a time.

    `allowed` is how many times a cell's rows are already known to count the evidence.
    """
    x, strand = stack.standard[:, evenly(stack.values.shape[1], _MOST_NODES)], stack.cell
    if subject is not None:
        own = pd.factorize(subject * len(stack.sizes) + stack.cell)[0]
        if own.max() + 1 < len(own):
            # What a subject's rows have in common is no series.
            strand, x = own, (x - pd.DataFrame(x).groupby(own).transform("mean").to_numpy()) * (x != 0)
    # Centring leaves nothing to measure in a shorter run of rows.
    long = np.bincount(strand)[strand] >= _SHORTEST_SERIES
    if not long.any():
        return Suspect()
    x, strand, rows = x[long], strand[long], rows[long]

    def tried(name: str | None, time: np.ndarray) -> Suspect:
        order = np.lexsort((time, strand))
        series = Series.as_they_stand(strand[order])
        found = likeness.of_series(x[order], series, series.first.sum())
        return Suspect(max(found.factor / allowed, 1), found.correlation, found.certainty, found.lag, name)

    suspects = []
    for name, label in _labels(table, columns if len(rows) <= _MOST_SORTED else (), rows):
        if len(np.unique(strand * len(stack.cell) + label)) == len(rows):
            with suppress(InputError):
                suspects.append(tried(name, read_times(table, [name], rows)))
    return _strongest([*suspects, tried(None, rows)])
