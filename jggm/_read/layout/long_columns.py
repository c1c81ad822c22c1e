"""Find the columns of a table with one row a measurement: the sample, the variable and the value."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from jaxtyping import Int

from jggm._common.errors import InputError
from jggm._common.messages import listing, option, quote, to_paste
from jggm._read.labels import combined
from jggm._read.numbers import as_text, holds_numbers, is_text, parse
from jggm._read.table import UNNAMED, Column, Roles, Table

NAME = re.compile(
    r"(?i)(variable|analyte|assay|gene|feature|metabolite|protein|compound|(bio)?marker|measure(ment)?"
    r"|param(eter)?|item|question|indicator|series|target|probe|taxon|otu|species|ticker|symbol|test|key|name"
    r"|peptide|precursor)([ _.]?(name|id|symbol|code))?|.*(param|test)cd"
)
VALUE = re.compile(
    r"(?i)(?!(.*[ _.])?[pq][ _.]val)(.*[ _.])?(value|val|aval|npx|level|result|conc(entration)?|expression"
    r"|abundance|intensity|quantity|count|response|reading|measurement|score|amount|..stresn)s?"
)
# What sorts the variables, and what sorts the samples
OF_VARIABLES = re.compile(r"(?i).*(panel|platform|method|kit|block|mode|olink|unit|assay|probe|uniprot).*")
OF_SAMPLES = re.compile(r"(?i).*(visit|time|day|week|wave|session|date|tissue|sample|subject|replicate).*")
WIDEST = 60
GLANCE = 2_000


class Long(NamedTuple):
    """The columns that tell the samples apart, the one that names the variable, and that of its value.

    Where two variables have one name, as an assay may have on two panels, the column `apart` tells which.
    """

    sample: tuple[str, ...]
    name: str
    value: str
    apart: str | None = None

    @property
    def advice(self) -> str:
        """The option that gives this reading."""
        return to_paste("long", [*(() if self.apart else self.sample), self.name, self.value])


def find_long(table: Table, roles: Roles, sure: bool) -> Long | None:
    """How the table could be long. Unless the user is `sure`, it must also look unlike repeated measures."""
    if len(table.names) > WIDEST or len(table.rows) < 4:
        return None
    free = [name for name in usable(table) if name not in roles.others]
    numeric = [name for name in free if name not in table.aside and _is_numeric(table, name)]
    telling = any(map(NAME.fullmatch, free)) and any(map(VALUE.fullmatch, numeric))
    if not numeric or not (telling or (len(numeric) < len(free) and (sure or len(numeric) <= 4))):
        return None
    codes = {name: codes_of(table.column(name)) for name in usable(table)}
    value = max(numeric, key=lambda name: (bool(VALUE.fullmatch(name)), codes[name].max()))
    names = [name for name in free if name != value and (name not in numeric or NAME.fullmatch(name))]
    # Failing a telling name, the variable usually stands last, next to its value.
    for name in sorted(reversed(names), key=lambda name: not NAME.fullmatch(name))[:6]:
        long = _complete(codes, name, value, roles)
        if long is None:
            continue
        sample = long.sample
        rows = combined([codes[column] for column in sample])
        if 2 * len(rows) <= (rows.max() + 1) * (codes[name].max() + 1) and not (
            sure and NAME.fullmatch(name)
        ):
            continue  # Most samples would lack most variables.
        # A second number that varies freely makes it a table of repeated measures.
        alone = all(follows(codes[x], codes[name]) or follows(codes[x], rows) for x in numeric if x != value)
        # Among a few rows, or with a measure for a key, anything can seem to be measured once.
        keys = [column for column in sample if column not in roles.others]
        solid = rows.max() >= 4 and (len(keys) == 1 or not set(keys).intersection(numeric))
        if sure or (alone and solid) or (NAME.fullmatch(name) and VALUE.fullmatch(value)):
            return long
    return None


def choose_long(table: Table, roles: Roles, stated: Sequence[str]) -> Long:
    """The columns that the user named, with the rest found."""
    stated = Roles(exclude=tuple(stated)).spelled_as(table.names).exclude
    for name in stated:
        table.column(name)
    if len(stated) > 2:
        return Long(
            tuple(dict.fromkeys((*stated[:-2], *_groups(roles, table.names)))), stated[-2], stated[-1]
        )
    if stated:
        found = complete_long(table, stated[0], stated[1], roles)
    else:
        found = find_long(table, roles, sure=True)
    if found is None:
        raise InputError(
            f"It is unclear which of the columns {listing(usable(table))} tell the samples apart. List those "
            f"in {option('long')}, followed by the column of the variable's name and that of its value."
        )
    table.notes.append(
        f"Read the table as long: a sample for each {' and '.join(map(quote, found.sample))}, with the "
        f"variable in {quote(found.name)} and its value in {quote(found.value)}."
    )
    return found


def complete_long(table: Table, name: str, value: str, roles: Roles) -> Long | None:
    codes = {column: codes_of(table.column(column)) for column in (*usable(table), name, value)}
    return _complete(codes, name, value, roles)


def splits(column: str, codes: Int[np.ndarray, " row"], variable: Int[np.ndarray, " row"]) -> bool:
    """Whether a column sorts the variables and not the samples: most of them occur with one of its labels."""
    first = np.unique(combined([variable, codes]), return_index=True)[1]
    confined = (np.bincount(variable[first]) == 1).mean()
    named = OF_VARIABLES.fullmatch(column) is not None
    return bool(
        codes.max() > 0 and confined > (0 if named else 0.5) and (named or not OF_SAMPLES.fullmatch(column))
    )


def usable(table: Table) -> list[str]:
    return [name for name, places in table.places.items() if len(places) == 1 and not UNNAMED.fullmatch(name)]


def codes_of(column: Column) -> Int[np.ndarray, " row"]:
    """Equal fields get equal numbers, from 0 up."""
    if isinstance(column, pd.Series) and column.dtype != object:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        if not is_text(column):
            return codes
        distinct = as_text(pd.Series(values))
    else:
        encoded = as_text(column).dictionary_encode().combine_chunks()
        codes, distinct = encoded.indices.to_numpy(), encoded.dictionary
    # An accent can be stored in two ways.
    return pd.factorize(pc.utf8_normalize(distinct, "NFD").to_pandas())[0][codes]


def follows(codes: Int[np.ndarray, " row"], by: Int[np.ndarray, " row"]) -> bool:
    """Whether rows that agree in `by` agree in `codes`."""
    last = np.zeros(by.max() + 1, np.int64)
    last[by] = codes
    return bool((last[by] == codes).all())


def _complete(
    codes: Mapping[str, Int[np.ndarray, " row"]], name: str, value: str, roles: Roles
) -> Long | None:
    """The reading with the fewest samples, given the columns of the variable and its value."""

    def size(*columns: str) -> int:
        return int(combined([codes[column] for column in columns]).max()) + 1

    sample = _sample_columns(codes, name, value, roles)
    best = None if sample is None else Long(sample, name, value)
    rows = len(codes[name])
    if sample is not None and rows > 0.95 * size(*sample) * size(name):
        return best
    sorting = [
        c
        for c in codes
        if c not in (name, value, *roles.others) and size(name) < size(name, c) <= 2 * size(name)
    ]
    sorting = [column for column in sorting if splits(column, codes[column], codes[name])]
    sorting.sort(key=lambda column: (not OF_VARIABLES.fullmatch(column), size(name, column), size(column)))
    for apart in sorting[:4]:
        sample = _sample_columns({**codes, name: combined([codes[name], codes[apart]])}, name, value, roles)
        full = sample is not None and size(*sample) > 1 and rows > 0.6 * size(*sample) * size(name, apart)
        if sample and full and (best is None or size(*sample) < size(*best.sample)):
            best = Long(sample, name, value, apart)
    return best


def _sample_columns(
    codes: Mapping[str, Int[np.ndarray, " row"]], name: str, value: str, roles: Roles
) -> tuple[str, ...] | None:
    """The group columns and the fewest others under which no variable is measured twice."""
    size = len(codes[name])
    groups = [column for column in _groups(roles, list(codes)) if column not in (name, value)]
    others = [
        column
        for column in codes
        if column not in (name, value, *groups)
        and codes[column].max() + 1 <= 0.7 * size
        and not follows(codes[column], codes[name])
        and not follows(codes[name], codes[column])  # As a peptide tells its protein
    ]

    def separate(columns: Sequence[str], rows: int) -> bool:
        return combined([codes[column][:rows] for column in (name, *columns)]).max() + 1 == min(rows, size)

    for number in range(0 if groups else 1, 4) if codes[name].max() > 0 else ():
        choices = ((*more, *groups) for more in combinations(others[:10], number))
        fitting = [choice for choice in choices if separate(choice, GLANCE) and separate(choice, size)]
        if fitting:
            return min(fitting, key=lambda choice: combined([codes[column] for column in choice]).max())
    return None


def _groups(roles: Roles, known: Sequence[str]) -> list[str]:
    """A sample lies in one cell and belongs to one subject, whatever its name."""
    return [name for name in dict.fromkeys((*roles.groups, *roles.links)) if name and name in known]


def _is_numeric(table: Table, name: str) -> bool:
    column = table.column(name)[:GLANCE]
    parsed = parse(column, table.decimal)
    counter = (parsed.values[1:] == parsed.values[:-1] + 1).all()
    return holds_numbers(column, parsed) and not np.isnan(parsed.values).all() and not counter
