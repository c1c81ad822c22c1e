"""The statement that a NumPyro model makes: these rows are normal, with a graph in each cell."""

from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import lax
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Array, Bool, Float, Int
from numpyro.distributions import Distribution, biject_to, constraints
from numpyro.distributions.transforms import IdentityTransform

from jggm._common.errors import InputError
from jggm._interop.chain import Model, Prior
from jggm._interop.checks import broadcast, check_values, float_type


class Rows(NamedTuple):
    """Where the rows of a table lie in the grid.

    Attributes:
        source, mask: The row that fills each place of a cell, and whether it is more than padding.
        place: The region, period and place of each row.
    """

    source: Int[np.ndarray, "region period place"]
    mask: Bool[np.ndarray, "region period place"]
    place: tuple[Int[np.ndarray, " row"], ...]


@dataclass(frozen=True, eq=False)
class Graphs:
    """What `graph_normal` leaves at its site for the kernel.

    NumPyro compares a site's `infer` as metadata. A prior may hold arrays, so this compares by identity.
    """

    model: Model
    prior: Prior


def graph_normal(
    name: str,
    mean: ArrayLike,
    *,
    obs: ArrayLike | None = None,
    space: ArrayLike | None = None,
    time: ArrayLike | None = None,
    model: Model = None,
    prior: Prior = None,
) -> Float[Array, "row node"]:
    """Observe rows that are normal about `mean`, with a sparse precision matrix in each cell.

    Call it in a NumPyro model, outside any plate, and sample with `GraphGibbs(NUTS(model))`. It adds the
    sites `name` and `name_precision`. With the posterior's samples and `obs=None`, `Predictive` draws new
    rows; without samples, the precision is the identity.

    Args:
        name: The name of the site, and the prefix of the results.
        mean: Any function of the model's parameters that broadcasts to `obs`.
        obs: The data, (row, node).
        space, time: Each row's region and period, counted from 0. They must be constants, not traced.
        model, prior: As for `jggm.blocks.init`.
    """
    shape = np.shape(mean if obs is None else obs)
    if len(shape) != 2 or shape[0] < 1 or shape[1] < 2:
        which = "Without obs, mean" if obs is None else "obs"
        raise InputError(f"{which} has the shape {shape}. Give (row, node), with two or more nodes.")
    if obs is not None:
        check_values("obs", np.isfinite, "Give finite numbers: leave the row out, or impute it.", obs)
    dtype = float_type("obs", mean, 0.0 if obs is None else obs)
    indices = {"space": space, "time": time}
    given = {axis: _index(axis, index, shape[0]) for axis, index in indices.items() if index is not None}
    least = (*(int(index.max()) + 1 for index in given.values()), shape[1], shape[1])
    precision = numpyro.sample(f"{name}_precision", _Placeholder(least, dtype))
    # New rows may lack the last groups, so the grid is that of the matrices.
    found = np.shape(precision)
    if len(found) != len(least) or found[-2:] != least[-2:] or np.less(found, least).any():
        raise InputError(
            f"These rows need {name}_precision in the shape {least}, but it has {found}. Give the variables, "
            "and only the groups in space and time, that the model was fitted to, outside any plate."
        )
    rows = _lay_out(shape[0], given, dict(zip(given, found, strict=False)))
    normal = CellNormal(broadcast("mean", mean, shape, dtype), jnp.asarray(precision, dtype), rows)
    return jnp.asarray(numpyro.sample(name, normal, obs=obs, infer={"jggm": Graphs(model, prior)}))


def _index(name: str, given: ArrayLike, rows: int) -> Int[np.ndarray, " row"]:
    if isinstance(given, jax.core.Tracer):
        raise InputError(
            f"{name} is traced, but it decides the shape of the grid. Give a NumPy array that is made "
            "outside the model, and leave jit_model_args off."
        )
    index = np.asarray(given)
    if index.shape != (rows,) or index.dtype.kind not in "iu":
        raise InputError(
            f"{name} has the shape {index.shape} and the type {index.dtype}. Give one whole number for "
            f"each of the {rows} rows, such as np.unique(labels, return_inverse=True)[1]."
        )
    check_values(name, lambda k: k >= 0, "Count from 0.", index)
    return index.astype(int)


def _lay_out(rows: int, given: dict[str, Int[np.ndarray, " row"]], sizes: dict[str, int]) -> Rows:
    region, period = (given.get(axis, np.zeros(rows, int)) for axis in ("space", "time"))
    grid = (sizes.get("space", 1), sizes.get("time", 1))
    cell = region * grid[1] + period
    order, place = np.argsort(cell, kind="stable"), np.empty(rows, int)
    place[order] = np.arange(rows) - np.searchsorted(cell[order], cell[order])
    source = np.full((*grid, place.max() + 1), -1)
    source[region, period, place] = np.arange(rows)
    return Rows(np.maximum(source, 0), source >= 0, (region, period, place))


class CellNormal(Distribution):
    """Normal rows that share their cell's precision matrix, which is factored once and not once a row."""

    support = constraints.real_vector
    pytree_data_fields = ("mean_", "precision", "rows")

    def __init__(self, mean: Float[Array, "row node"], precision: Array, rows: Rows) -> None:
        self.mean_, self.precision, self.rows = mean, precision, rows
        super().__init__(mean.shape[:1], mean.shape[1:])

    def _factor(self) -> Float[Array, "region period node node"]:
        return jnp.linalg.cholesky(self.precision.reshape(*self.rows.mask.shape[:2], *self.event_shape * 2))

    def residual(self, value: ArrayLike) -> Float[Array, "*batch region period place node"]:
        return (jnp.asarray(value, self.mean_.dtype) - self.mean_)[..., self.rows.source, :]

    @jax.jit  # NumPyro's set-up runs the model eagerly, and would compile each operation apart.
    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Float[Array, "*batch row"]:
        lower = self._factor()
        white = jnp.matmul(self.residual(value), lower, precision=lax.Precision.HIGHEST)
        height = jnp.log(jnp.diagonal(lower, axis1=-2, axis2=-1) / (2 * jnp.pi) ** 0.5).sum(-1, keepdims=True)
        return (height - (white**2).sum(-1) / 2)[(..., *self.rows.place)]

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Float[Array, "*batch row node"]:
        lower = self._factor()
        white = jax.random.normal(key, (*sample_shape, *self.rows.mask.shape, *self.event_shape), lower.dtype)
        lower = jnp.broadcast_to(lower, (*sample_shape, *lower.shape))
        residual = solve_triangular(lower, white.mT, lower=True, trans="T").mT
        return self.mean_ + residual[(..., *self.rows.place, slice(None))]


class _SetByKernel(constraints.ParameterFreeConstraint):
    event_dim = 2

    def __call__(self, x: Any) -> Any:
        return constraints.real_matrix(x)

    def feasible_like(self, prototype: Any) -> Any:
        return constraints.positive_definite.feasible_like(prototype)


class _Refusal(IdentityTransform):
    """NUTS alone would sample a dense matrix under a flat prior, and nothing would look wrong.

    Only a sampler or an optimiser asks for the Jacobian, so tools that just trace the model still work.
    """

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> NoReturn:
        raise InputError(
            "A model that calls graph_normal needs jggm's kernel. Use jggm.numpyro.GraphGibbs(NUTS(model))."
        )


biject_to.register(_SetByKernel, lambda constraint: _Refusal())


class _Placeholder(Distribution):
    """The site through which the kernel hands in the precision matrices. Their prior is the kernel's."""

    support = _SetByKernel()
    pytree_aux_fields = ("dtype",)

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.dtype = dtype
        super().__init__(shape[:-2], shape[-2:])

    def log_prob(self, value: ArrayLike, intermediates: Any = None) -> Array:
        return jnp.zeros(np.shape(value)[:-2], self.dtype)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        return jnp.broadcast_to(jnp.eye(self.event_shape[0], dtype=self.dtype), self.shape(sample_shape))
