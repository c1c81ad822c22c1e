"""What the data layer hands on: labels, and one small matrix for each cell of the grid."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._common.messages import listing


@dataclass(frozen=True)
class Axis:
    """One side of the grid.

    Attributes:
        name: The user's column.
        labels: In grid order: text, integers, floats or datetime64, all of one kind.
        positions: Where numeric or dated times lie (dates in days), increasing. None otherwise.
        factors: Of a space that crosses several columns. Its labels are their combinations, the last fastest.
        cuts: Of a time that was cut into bins, the values at which each later one begins.
    """

    name: str
    labels: np.ndarray
    positions: Float[np.ndarray, " label"] | None = None
    factors: tuple["Axis", ...] = ()
    cuts: Float[np.ndarray, " label-1"] | None = None


def columns_of(space: Axis | None, time: Axis | None) -> tuple[Axis, ...]:
    """An axis for each of the user's group columns."""
    return (*(space.factors or (space,) if space else ()), *((time,) if time else ()))


class Check(NamedTuple):
    """An assumption of the model, measured. It holds if there is no remedy."""

    assumption: str
    statistic: str
    value: float
    remedy: str = ""
    note: str = ""


class Dynamics(NamedTuple):
    """What the model of a series shows, beside the same-moment network.

    Attributes:
        without_past: The rows that follow no other directly.
        personal, trends: Whether each person has a level, and whether each series has a trend.
        obstacle: Why there are no lagged effects, if there are none.
        estimate, variance: Of the lagged effects, from each cell's own rows.
        levels, people, worth: The covariance of the people's levels, and how many exactly known ones it is
            worth. For each cell, or for all together if each is a person.
        incomplete: The rows that the lagged effects leave out, since they lack some values.
    """

    without_past: int
    personal: bool
    trends: bool
    obstacle: str = ""
    estimate: Float[np.ndarray, "cell target source"] | None = None
    variance: Float[np.ndarray, "cell target source"] | None = None
    levels: Float[np.ndarray, "group node node"] | None = None
    people: Int[np.ndarray, " group"] | None = None
    worth: Float[np.ndarray, " group"] | None = None
    incomplete: int = 0


@dataclass(frozen=True)
class Rows:
    """The rows that were used, in the table's order: what messages call each, and its cell and weight."""

    label: np.ndarray
    cell: Int[np.ndarray, " sample"]
    weight: Float[np.ndarray, " sample"]
    outlier: Bool[np.ndarray, " sample"]


class Term(NamedTuple):
    """A covariate that is a number, or one category of a covariate."""

    column: str
    label: str | None = None


@dataclass(frozen=True)
class Memory:
    """The transformed rows beside their design, a few for each fold of each cell.

    A fold's complete rows are rotated into at most one for each column, which keeps their cross-products.

    Attributes:
        values: Less the cell's `origin`. NaN is missing, or a variable that does not vary in the cell.
        design: The intercept (0 without `center`), then the `terms` less the cell's `centre`.
        fold: -1 for rows that are never held out.
        size, mass: How many of the table's rows each stands for, and their sampling weight. A cell's weights
            have a mean of 1, and its rows are multiplied by their roots.
        origin: Each variable's mean where it was observed, or NaN. Like `centre`, 0 without `center`.
        knots, knot_cell: Of a transform by ranks, as `rank_knots` gives them.
        response: Of log ratios, the direction in which a row's total moves them.
        reading: The arguments of `jggm.fit` that say how a table is written.
    """

    values: Float[np.ndarray, "row node"]
    design: Float[np.ndarray, "row column"]
    cell: Int[np.ndarray, " row"]
    fold: Int[np.ndarray, " row"]
    size: Int[np.ndarray, " row"]
    mass: Float[np.ndarray, " row"]
    origin: Float[np.ndarray, "cell node"]
    centre: Float[np.ndarray, "cell column"]
    knots: Float[np.ndarray, "2 knot node"] | None = None
    knot_cell: Int[np.ndarray, " knot"] | None = None
    response: Float[np.ndarray, " node"] | None = None
    terms: tuple[Term, ...] = ()
    reading: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Dataset:
    """Data on a region × period grid. Cell `region * periods + period` is one graph.

    Attributes:
        variables: Names of the nodes.
        space, time: The two sides of the grid; None stands for a side of length one.
        n: Samples in each cell.
        df: Samples less the rank of the cell's design (intercept, covariates, trend and hidden causes).
        root: Rows whose cross-product `root[c].T @ root[c]` is the cell's Gram matrix, after the
            transform and the `Treatment`, with the design projected out, in the data's units. Complete
            rows are compressed to at most one for each variable and design column; zero rows pad.
        sd: Sample deviation of each variable about its mean (and covariates), even if the data are
            not centred; the root mean square where a cell has one sample. 1 where not `active`.
        active: False where a variable gives no evidence in a cell: absent, constant, or without
            degrees of freedom. Its column of `root` is zero there.
        missing: Entries of `root` that were not observed and hold a starting value. Incomplete rows
            are not compressed. None if there are none.
        basis: Orthonormal columns (zero columns pad) that span the design in the row space of
            `root`, so that imputed columns can be projected again. None if nothing is missing.
        notes: Plain sentences on whatever was left out, or looks wrong.
        power: The power to raise each cell's likelihood to, so that dependent rows count once. None is 1.
        chance, chance_power: For a model that can use them in place of `power`. A pair's chance association,
            which all cells share, has the variance chance_i × chance_j, and this power does the rest.
        repeats: The covariance of two cells' estimates of one pair, over the product of the errors that
            independent rows would give. With such rows it is the identity.
        loadings: Of the hidden causes that were taken out, in the data's units. NaN pads.
        rows: None for covariance matrices.
        bounds, bounds_basis: Of latent variables, the interval of each value's standard normal residual,
            and the design of those rows. Zeros pad. `root` is then square, and only a start.
        seen: Of latent variables, the share of the variance that the observed values show.
        ties: The chance that two values of a variable are equal, on average over a cell's variables.
        background: With a shortlist, the variance v of `jggm._data.background`.
        subjects: How many `subject` names.
        lists: The text of each list that a note cuts short, with the rest of it.
        digest: Identifies the input before any treatment.
        memory: The rows without their `Treatment`. None for covariance matrices, and for a negative control.
    """

    variables: tuple[str, ...]
    space: Axis | None
    time: Axis | None
    n: Int[np.ndarray, " cell"]
    df: Int[np.ndarray, " cell"]
    root: Float[np.ndarray, "cell row node"]
    sd: Float[np.ndarray, "cell node"]
    active: Bool[np.ndarray, "cell node"]
    missing: Bool[np.ndarray, "cell row node"] | None = None
    basis: Float[np.ndarray, "cell row design"] | None = None
    notes: tuple[str, ...] = ()
    power: Float[np.ndarray, " cell"] | None = None
    chance: Float[np.ndarray, " node"] | None = None
    chance_power: Float[np.ndarray, " cell"] | None = None
    loadings: Float[np.ndarray, "cell factor node"] | None = None
    rows: Rows | None = None
    checks: tuple[Check, ...] = ()
    bounds: Float[np.ndarray, "cell 2 sample node"] | None = None
    bounds_basis: Float[np.ndarray, "cell sample design"] | None = None
    ties: Float[np.ndarray, " cell"] | None = None
    digest: str = ""
    memory: "Memory | None" = None
    repeats: Float[np.ndarray, "cell cell"] | None = None
    seen: Float[np.ndarray, "cell node"] | None = None
    lists: dict[str, str] | None = None
    background: Float[np.ndarray, " cell"] | None = None
    subjects: int | None = None
    dynamics: Dynamics | None = None

    def with_check(self, check: Check) -> "Dataset":
        return replace(self, checks=(*self.checks, check), notes=(*self.notes, *filter(None, [check.note])))

    @property
    def effective_df(self) -> Float[np.ndarray, " cell"]:
        return self.df * (1.0 if self.power is None else self.power)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return columns_of(self.space, self.time)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels of each of the `axes`."""
        return tuple(len(axis.labels) for axis in self.axes)

    def places(self, cell: Any) -> dict[str, Any]:
        """Where some cells lie along each of the `axes`."""
        found = np.unravel_index(np.asarray(cell, int), self.shape or (1,))
        return {axis.name: place for axis, place in zip(self.axes, found, strict=False)}

    @property
    def grid(self) -> tuple[int, int]:
        """The number of regions and of periods."""
        return (len(self.space.labels) if self.space else 1, len(self.time.labels) if self.time else 1)

    def cell_name(self, cell: int) -> str:
        """A cell as messages name it, such as `region=MFC, period=3`."""
        places = self.places(cell)
        return ", ".join(f"{axis.name}={axis.labels[places[axis.name]]}" for axis in self.axes) or "the data"

    def cell_names(self, cells: Iterable[int]) -> str:
        return listing([self.cell_name(cell) for cell in cells], quoted=False, separator="; ")
