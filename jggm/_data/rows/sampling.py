"""Sampling weights: how many of the population each row stands for."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import count, option, quote
from jggm._read.numbers import finite, holds_numbers, parse
from jggm._read.table import Table, with_rows

# Among fewer, one weight often dominates by chance.
_FEWEST_ROWS = 20


def read_sample_weights(
    table: Table, name: str, members: Sequence[Int[np.ndarray, " sample"]]
) -> tuple[Float[np.ndarray, " row"], list[Int[np.ndarray, " sample"]]]:
    """Each row's weight, with a mean of 1 in every cell, and the cells without their rows of weight 0."""
    rows = np.sort(np.concatenate(members))
    used = with_rows(table, rows)
    column, remedy = (
        used.column(name),
        f"{option('sample_weight')} needs a number of at least 0 in every row.",
    )
    parsed = parse(column, table.mark(name))
    if not (parsed.stray.any() or holds_numbers(column, parsed) or np.isnan(parsed.values).all()):
        raise InputError(f"Column {quote(name)} does not hold numbers. {remedy}")
    values = finite(used, name, column, parsed, remedy)
    for bad, what in ((np.isnan(values), "missing"), (values < 0, "negative")):
        if bad.any():
            raise InputError(
                f"The weight in {quote(name)} is {what} in {table.where_all(rows[bad])}. {remedy}"
            )
    if not values.any():
        raise InputError(f"Every weight in {quote(name)} is 0. Give the column of sampling weights.")
    if len(zero := rows[values == 0]):
        table.notes.append(
            f"Left out {count(len(zero), 'row')} with a weight of 0 in {quote(name)}: "
            f"{table.where_all(zero)}."
        )
    weight = np.zeros(len(table.rows))
    weight[rows] = values
    kept = [cell[weight[cell] > 0] for cell in members]
    for cell in filter(len, kept):
        weight[cell] /= weight[cell].mean()
    table.notes += _dominant(table, name, weight, kept)
    return weight, kept


def _dominant(
    table: Table, name: str, weight: Float[np.ndarray, " row"], members: Sequence[Int[np.ndarray, " sample"]]
) -> list[str]:
    """A note on the rows whose weight alone halves the effective size of their cell."""
    cells = [cell for cell in members if len(cell) >= _FEWEST_ROWS]
    heavy = [
        (cell, cell[weight[cell].argmax()])
        for cell in cells
        if 2 * weight[cell].max() ** 2 > (weight[cell] ** 2).sum()
    ]
    if not heavy:
        return []
    cell, row = max(heavy, key=lambda each: weight[each[1]] / len(each[0]))
    where, n = table.where_all(np.sort([row for _, row in heavy])), len(cell)
    return [
        f"One weight in {quote(name)} dominates its group: {where}. At worst it is {weight[row] / n:.0%} of "
        f"the group's total, so that {n:,} rows count as {n**2 / (weight[cell] ** 2).sum():.1f}. Check it, "
        "or trim the weights."
    ]
