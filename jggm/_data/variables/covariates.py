"""Columns to adjust for, as a design matrix for any set of rows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._common.errors import InputError
from jggm._common.messages import option, quote
from jggm._data.dataset import Term
from jggm._data.variables.missing import likely_codes
from jggm._read.labels import levels
from jggm._read.limits import MAX_TERMS
from jggm._read.numbers import finite, holds_numbers, parse
from jggm._read.table import Table

# Written as in a model formula.
CATEGORICAL = re.compile(r"C\((.+)\)")
NO_CATEGORY = frozenset({"NA", "N/A", "n/a", "NULL", "null", ".", "?"})


class Covariates(NamedTuple):
    """`terms` lists the numbers, then every category."""

    numbers: list[Float[np.ndarray, " row"]]
    categories: list[Int[np.ndarray, " row"]]
    known: Bool[np.ndarray, " row"]
    terms: list[Term]

    def design(self, rows: Int[np.ndarray, " sample"]) -> Float[np.ndarray, "sample term"]:
        """One column a number, and one for each category among these rows. The cell finds the rank."""
        blocks = [values[rows, None] for values in self.numbers]
        blocks += [codes[rows, None] == np.unique(codes[rows]) for codes in self.categories]
        return np.hstack([np.zeros((len(rows), 0)), *blocks])

    def all_terms(self, rows: Int[np.ndarray, " sample"]) -> Float[np.ndarray, "sample term"]:
        """One column for each of `terms`."""
        widths = Counter(term.column for term in self.terms if term.label is not None).values()
        blocks = [values[rows, None] for values in self.numbers]
        blocks += [
            codes[rows, None] == np.arange(k) for codes, k in zip(self.categories, widths, strict=True)
        ]
        return np.hstack([np.zeros((len(rows), 0)), *blocks])


def split_terms(terms: Sequence[str]) -> tuple[tuple[str, ...], set[str]]:
    """The columns that the terms name, and those that `C(...)` marks as categories."""
    marked = {term: match[1].strip() for term in terms if (match := CATEGORICAL.fullmatch(term))}
    return tuple(marked.get(term, term) for term in terms), set(marked.values())


def read_covariates(
    table: Table, names: Sequence[str], categorical: Collection[str], continuous: str | None = None
) -> Covariates:
    """The column `continuous` is known to hold no codes."""
    found = Covariates([], [], np.ones(len(table.rows), bool), [])
    for name in names:
        column = table.column(name)
        if name not in categorical and holds_numbers(column, parsed := parse(column, table.mark(name))):
            remedy = (
                f"Correct it, list it in {option('missing')}, or take categories with {quote(f'C({name})')}."
            )
            values = finite(table, name, column, parsed, remedy)
            table.notes += likely_codes([name], [values])
            found.terms.insert(len(found.numbers), Term(name))
            found.numbers.append(values)
            known = ~np.isnan(values)
            distinct = np.unique(values[known])
            coded = 3 <= len(distinct) <= 30 and distinct[0] in (0, 1) and (np.diff(distinct) == 1).all()
            if coded and name != continuous:
                table.notes.append(
                    f"Covariate {quote(name)} is adjusted for as a number. If its values are codes of "
                    f"categories, write {quote(f'C({name})')}."
                )
        else:
            codes, texts, _ = levels(table, name)
            found.categories.append(codes)
            found.terms.extend(Term(name, text) for text in texts)
            known = codes >= 0
            for text in sorted(NO_CATEGORY.intersection(texts)):
                table.notes.append(
                    f"{quote(text)} counts as a category of covariate {quote(name)}. "
                    f"If it means missing, list it in {option('missing')} to leave those rows out."
                )
        if not known.any():
            raise InputError(f"Covariate {quote(name)} has no values. Remove it from {option('covariates')}.")
        found.known[~known] = False
        if (terms := len(found.terms)) > MAX_TERMS:
            raise InputError(
                f"With {quote(name)} the covariates have {terms:,} terms, one a number or category; "
                f"the limit is {MAX_TERMS:,}. If it names samples, remove it from {option('covariates')}."
            )
    return found
