"""Checks and descriptions of the arguments of models and priors."""

import dataclasses
import math
from collections.abc import Collection
from numbers import Real
from typing import Any, TypeAlias

import jax
from numpyro.distributions import Delta, Distribution, biject_to

from jggm._common.errors import InputError

# A number fixes a hyperparameter, a NumPyro distribution is its prior, and None takes the default prior.
Hyper: TypeAlias = float | Distribution | None


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> None:
    """`value` must be a finite number between the bounds. It may equal `low` if `closed`."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if number and (low < float(value) < high or (closed and value == low)):
        return
    lower = f" {'of at least' if closed else 'above'} {low:g}" if low > -math.inf else ""
    upper = f" and below {high:g}" if high < math.inf else ""
    raise InputError(f"{name}={value!r} is not possible. Give a finite number{lower}{upper}.")


def check_hyper(
    name: str, value: Hyper, low: float = -math.inf, high: float = math.inf, *, closed: bool = False
) -> None:
    if not isinstance(value, Distribution):
        if value is not None:
            check_number(name, value, low, high, closed=closed)
        return
    try:
        biject_to(value.support)
        usable = value.shape() == () and not isinstance(value, Delta)
    except NotImplementedError:
        usable = False
    if not usable:
        raise InputError(
            f"The prior of {name} must be a continuous distribution of one number, not {describe(value)}."
        )
    for side, end, limit, sign in (("below", "lower_bound", low, -1), ("above", "upper_bound", high, 1)):
        bound = getattr(value.support, end, sign * math.inf)
        if not isinstance(bound, jax.core.Tracer) and sign * bound > sign * limit:
            raise InputError(
                f"The prior of {name}, {describe(value)}, allows values {side} {limit:g}. Truncate it there."
            )


def _name(spec: Any) -> str:
    return getattr(spec, "_name", type(spec).__name__)


def _parameters(prior: Distribution) -> dict[str, Any]:
    parts = {name: getattr(prior, name, None) for name in ("base_dist", *prior.arg_constraints)}
    return {name: x for name, x in parts.items() if x is not None}


def as_values(value: Any) -> Any:
    """A setting in the types of JSON. A model, prior or distribution is a dict with its `name`."""
    if isinstance(value, Distribution):
        return {"name": type(value).__name__} | {k: as_values(x) for k, x in _parameters(value).items()}
    if dataclasses.is_dataclass(value):
        fields = {f.name: as_values(getattr(value, f.name)) for f in dataclasses.fields(value) if f.repr}
        return {"name": _name(value), **fields}
    if hasattr(value, "columns"):
        return {name: as_values(getattr(value, name)) for name in ("index", "columns", "values")}
    if hasattr(value, "items"):  # Its keys may be pairs.
        return as_values(list(value.items()))
    if hasattr(value, "tolist"):
        return as_values(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Collection):
        return [as_values(x) for x in value]
    return getattr(value, "__name__", None) or str(value)


def describe(value: Any) -> str:
    """A setting in one line, the same in every process."""
    if isinstance(value, Distribution):
        listed = ", ".join(f"{name}={describe(x)}" for name, x in _parameters(value).items())
        return f"{type(value).__name__}({listed})"
    if dataclasses.is_dataclass(value):
        given = [(f.name, getattr(value, f.name), f.default) for f in dataclasses.fields(value) if f.repr]
        changed = [
            (name, x) for name, x, default in given if x is not default and describe(x) != describe(default)
        ]
        return f"{_name(value)}({', '.join(f'{name}={describe(x)}' for name, x in changed)})"
    if value is None or isinstance(value, str | bool):
        return repr(value)
    if isinstance(value, Real) or getattr(value, "shape", None) == ():
        return f"{float(value):.7g}"
    return "..."
