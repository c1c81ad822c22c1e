"""Find columns that are copies or linear combinations of others."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import count, listing, quote, to_paste
from jggm._data.cells.compress import Cell, complete_rows
from jggm._data.dataset import Dataset

# A residual this small, next to the column's own deviation, is the rounding of a file with six digits.
TOLERANCE = 1e-5
# Spare degrees of freedom before a relation is mentioned, and before it cannot be chance even in
# ranks or counts.
TELLING, CERTAIN = 4, 15
# A relation among more columns than this is no slip: quantile normalisation gives every row one sum.
FEW = 20

# Columns, the dependent one last, and the weights under which they sum to zero.
Relation = tuple[Int[np.ndarray, " term"], Float[np.ndarray, " term"]]


def check_collinear(cells: Sequence[Cell], data: Dataset) -> list[str]:
    """Refuse a relation that surely holds throughout. Give a note for one that is local or may be chance."""
    filled = [c for c, cell in enumerate(cells) if cell.active.any()]
    relations = _relations([cells[c] for c in filled])
    if relations:
        found = listing([_describe(columns, data) for columns, _ in relations], quoted=False, separator="; ")
        remedy = f"Leave out {listing([data.variables[columns[-1]] for columns, _ in relations])}"
        if len(relations[0][0]) > FEW:
            return [
                f"The variables are linearly dependent, as with a total or after normalising each sample: "
                f"{found}. This inflates partial correlations in groups with more samples than variables. "
                f"{remedy} to avoid it."
            ]
        if max(spare for _, spare in relations) >= CERTAIN:
            raise _dependent(relations, data)
        return [
            f"Some variables are linearly dependent: {found}. {remedy}, unless so few samples explain it."
        ]
    local = [
        f"in {data.cell_name(c)}, {_describe(relations[0][0], data)}"
        for c in (filled if len(filled) > 1 else ())
        if (relations := _relations([cells[c]]))
    ]
    if local:
        found = listing(local, quoted=False, separator="; ")
        return [f"Variables are linearly dependent within {count(len(local), 'group')}: {found}."]
    return []


def refuse_copies(cells: Sequence[Cell], data: Dataset) -> None:
    """Items beside their reversed forms have a constant sum, which must not pass for a lost direction."""
    relations = _relations([cell for cell in cells if cell.active.any()]) if len(data.variables) > 2 else []
    copies = [relation for relation in relations if len(relation[0]) == 2]
    if any(spare >= CERTAIN for _, spare in copies):
        raise _dependent(copies, data)


def name_sums(lost: Sequence[Float[np.ndarray, "node lost"]], names: Sequence[str]) -> str:
    """The columns of each constant sum, if all that was lost is such sums of only some variables."""
    along = np.hstack(lost).T
    if not np.isin(along, (0, 1)).all() or along.all(axis=1).any():
        return ""
    sums = sorted({tuple(np.flatnonzero(own).tolist()) for own in along})
    return ", and that of ".join(listing([names[j] for j in own], most=FEW) for own in sums[:FEW])


def _dependent(relations: Sequence[tuple[np.ndarray, int]], data: Dataset) -> InputError:
    found = listing([_describe(columns, data) for columns, _ in relations], quoted=False, separator="; ")
    names = [data.variables[columns[-1]] for columns, _ in relations]
    return InputError(
        f"Some variables are linearly dependent: {found}. Their partial correlations do not exist. To leave "
        f"out all that repeat others, add {to_paste('exclude', names)}."
    )


def _describe(columns: np.ndarray, data: Dataset) -> str:
    *others, last = (data.variables[j] for j in columns)
    verb = "duplicates" if len(others) == 1 else "is a linear combination of"
    return f"{quote(last)} {verb} {listing(others)}"


def _relations(cells: Sequence[Cell]) -> list[tuple[np.ndarray, int]]:
    """The columns of each relation that holds in all these cells, and its spare degrees of freedom."""
    if sum(cell.df for cell in cells) <= TELLING:
        return []
    roots = [cell.root for cell in cells]
    df = np.array([(cell.df - cell.missing.sum(axis=0)) * cell.active for cell in cells])
    found = _confirmed(_copies(np.vstack(roots)), roots, df)
    copied = [columns[-1] for columns, _ in found]
    roots = [complete_rows(cell) for cell in cells]
    df = np.array([max(cell.df - cell.missing.any(axis=1).sum(), 0) * cell.active for cell in cells])
    rest = np.vstack(roots)
    rest[:, copied] = 0
    if df.max(axis=1).sum() < df.any(axis=0).sum() - len(copied):
        return found
    return found + _confirmed(_combinations(rest), roots, df)


def _confirmed(
    relations: Sequence[Relation], roots: Sequence[np.ndarray], df: Int[np.ndarray, "cell node"]
) -> list[tuple[np.ndarray, int]]:
    found = []
    for columns, weights in relations:
        spare = int(df[:, columns[-1]].sum()) - (len(columns) - 1)
        # Each cell on its own scale: one with large values must not speak for the rest.
        terms = (root[:, columns] * weights for root in roots)
        if spare >= TELLING and all(
            np.linalg.norm(term.sum(axis=1)) <= 10 * TOLERANCE * np.linalg.norm(term) for term in terms
        ):
            found.append((columns, spare))
    return found


def _unit_columns(root: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    norms = np.linalg.norm(root, axis=0)
    columns = np.flatnonzero(norms)
    return root[:, columns] / norms[columns], columns, norms[columns]


def _copies(root: Float[np.ndarray, "row node"]) -> list[Relation]:
    """Proportional columns. Sorted along any direction they are neighbours, which spares p² pairs."""
    unit, columns, norms = _unit_columns(root)
    along = np.random.default_rng(0).standard_normal(len(unit)) @ unit
    order = np.argsort(np.abs(along))
    found = []
    near = np.diff(np.abs(along[order])) < 5 * TOLERANCE
    for run in np.split(order, np.flatnonzero(~near) + 1) if near.any() else ():
        # Each is the copy of the first of its kind.
        left = np.sort(run)
        while len(left) > 1:
            first, left = left[0], left[1:]
            signs = np.sign(along[first] * along[left])
            same = np.linalg.norm(unit[:, [first]] - unit[:, left] * signs, axis=0) < TOLERANCE
            found += [
                (columns[[first, j]], np.array([1, -sign]) / norms[[first, j]])
                for j, sign in zip(left[same], signs[same], strict=True)
            ]
            left = left[~same]
    return sorted(found, key=lambda relation: relation[0][-1])


def _combinations(root: Float[np.ndarray, "row node"]) -> list[Relation]:
    """Each column that those before it explain, up to one that needs nearly all of them."""
    unit, columns, norms = _unit_columns(root)
    r, found = np.asarray(np.linalg.qr(unit, mode="r")), []
    while len(small := np.flatnonzero(np.abs(np.diag(r)) < TOLERANCE)):
        j = int(small[0])
        weights = np.append(np.linalg.solve(r[:j, :j], r[:j, j]), -1.0)
        terms = np.flatnonzero(np.abs(weights) > TOLERANCE)
        # A total weighs more than any of its parts, and stands against most of them, wherever its column is.
        size, top = np.abs(weights), int(np.abs(weights).argmax())
        total = np.mean(weights[terms] * weights[top] < 0) > 0.4 and size[top] > 1.1 * np.sort(size)[-2]
        if total:
            j, terms = top, np.append(terms[terms != top], top)
        found.append((columns[terms], weights[terms] / norms[terms]))
        if not total and (len(found[0][0]) > FEW or len(terms) > max(FEW, 0.9 * j)):
            break
        r, columns, norms = (np.delete(array, j, axis=-1) for array in (r, columns, norms))
        r = np.asarray(np.linalg.qr(r, mode="r"))
    return found
