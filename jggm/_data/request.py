"""The arguments of `jggm.fit` that concern the data, checked before any of it is read."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jggm._data.arguments.options import (
    as_layout,
    as_list,
    as_most,
    as_reading,
    as_variables,
    check_roles,
    factor_names,
    name_list,
    one_name,
    refuse,
)
from jggm._data.arguments.treatment import Control, Treatment
from jggm._data.cells.bins import Bins, as_bins
from jggm._data.variables.covariates import split_terms
from jggm._data.variables.missing import Codes, as_codes
from jggm._read.groups import default_space
from jggm._read.source import Layout, is_path
from jggm._read.table import Reading, Roles


@dataclass(frozen=True)
class Request:
    """How to read a table, and what to do to its rows.

    Attributes:
        categorical: The covariates that were marked as categories.
        covariates: As they were written.
        n: The sample sizes, if the table holds covariance matrices.
    """

    roles: Roles
    reading: Reading
    layout: Layout
    treatment: Treatment
    codes: Codes
    categorical: frozenset[str]
    duplicates: str | None
    time_order: Sequence[Any] | None
    date_format: str | None
    n: Any
    bins: Bins
    covariates: tuple[str, ...]

    def settings(self) -> dict[str, Any]:
        """As a fit records them."""
        return {
            "transform": self.treatment.transforms,
            "bins": list(self.bins) if isinstance(self.bins, tuple) else self.bins,
            "center": self.treatment.center,
            **self.treatment.settings(),
            "covariates": list(self.covariates),
        }

    def respelled(self, roles: Roles, changed: Mapping[str, str]) -> "Request":
        """With its columns named as the table spells them."""
        categorical = frozenset(changed.get(name, name) for name in self.categorical)
        treatment = self.treatment.respelled(changed)
        return replace(self, roles=roles, categorical=categorical, treatment=treatment)


def as_request(
    table: Any,
    *,
    space: str | Sequence[str] | None = None,
    time: str | None = None,
    variables: Sequence[str] | os.PathLike[str] | None = None,
    exclude: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    center: bool = True,
    transform: str | Mapping[str | None, str | None] | None = None,
    bins: int | Sequence[float] | None = None,
    time_order: Sequence[Any] | None = None,
    samples: Any = None,
    n: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    missing: Any = None,
    transpose: bool | None = None,
    long: Sequence[str] | bool | None = None,
    annotation: Any = None,
    duplicates: str | None = None,
    most_variable: int | None = None,
    subject: str | None = None,
    sequence: str | Sequence[str] | bool | None = None,
    robust: bool = False,
    hidden: int | str = 0,
    sample_weight: str | None = None,
    _control: Control | None = None,
) -> Request:
    """The arguments are those of `jggm.fit`, but for `_control`: see `Treatment`."""
    terms = name_list("covariates", covariates)
    adjusted, categorical = split_terms(terms)
    treatment = Treatment.of(center, transform, subject, sequence, robust, hidden, sample_weight, _control)
    reading = as_reading(encoding, decimal, sheet, date_format)
    layout = as_layout(transpose, samples, annotation, long, duplicates)
    codes = as_codes(missing)
    names, listed = as_variables(variables, reading)
    factors, time, cuts = factor_names(space), one_name("time", time), as_bins(bins)
    if cuts and time:
        refuse("with bins=", time_order=time_order)
        # What moves with the column within a period would otherwise be a hidden cause.
        adjusted += (time,) * (time not in adjusted)
    roles = Roles(
        next(iter(factors), None),
        time,
        names,
        name_list("exclude", exclude),
        adjusted,
        treatment.columns,
        listed,
        as_most(most_variable),
        treatment.transform,
        codes=codes,
        duplicates=duplicates,
        subject=treatment.subject,
        crossed=factors[1:],
    )
    roles = replace(roles, space=roles.space or default_space(table, roles))
    check_roles(roles)
    if roles.time is None:
        refuse("without time=", time_order=time_order, bins=bins)
        if not treatment.sequence:
            refuse("without time= or a column in sequence=", date_format=date_format)
    if not any(map(is_path, (table, samples, annotation))):
        refuse("to data in memory", encoding=None if listed else encoding, decimal=decimal, sheet=sheet)
    order = None if time_order is None else as_list("time_order", time_order)

    if n is not None:
        where = "to covariance matrices"
        refuse(where, bins=bins)
        refuse(where, transform=transform, covariates=adjusted or None, samples=samples, missing=missing)
        refuse(where, transpose=transpose or None, long=long or None, annotation=annotation)
        refuse(where, duplicates=duplicates, most_variable=most_variable)
    marked = frozenset(categorical)
    return Request(
        roles, reading, layout, treatment, codes, marked, duplicates, order, date_format, n, cuts, terms
    )
