"""The package's own records as JSON and plain arrays, and back. Nothing is pickled.

A record is stored under the names of its class and fields. A field that is added with a default needs no
more. Renaming or removing one, or changing its meaning, needs a new format and a migration.
"""

import dataclasses
import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, get_args, get_type_hints

import jax
import numpy as np
import numpyro.distributions as dist

from jggm._core.field.density import GridOdds, Ordering
from jggm._core.gibbs import Posterior
from jggm._core.pairs.schedule import Schedule, round_robin
from jggm._core.partial_correlation.floor import Floored
from jggm._core.trees import from_ordered, leaf_order, outline
from jggm._data.dataset import Dataset
from jggm._runner.plan import Plan
from jggm._runner.programs.chunk import Chain

_PRIOR_PARTS = (dist.Distribution, dist.transforms.Transform)
# No treatment changes a data set's memory of its rows, so each call finds it anew.
_NEVER_STORED = {"Memory": object}


@dataclasses.dataclass(frozen=True)
class Unstored:
    """Stands for a prior that names and numbers cannot describe, such as one of the user's own class."""

    name: str


def _fields(kind: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind) if field.init)
    return getattr(kind, "_fields", ())


def _records_in(hint: Any, within: tuple = ()) -> Iterator[type]:
    is_record = isinstance(hint, type) and bool(_fields(hint)) and hint not in within
    if is_record:
        yield hint
    for part in get_type_hints(hint, localns=_NEVER_STORED).values() if is_record else get_args(hint):
        yield from _records_in(part, (*within, hint))


@cache
def _classes() -> dict[str, type]:
    """All that a file can ask to have built."""
    offered = (*vars(dist).values(), *vars(dist.transforms).values(), Floored, GridOdds, Ordering)
    priors = [kind for kind in offered if isinstance(kind, type) and issubclass(kind, _PRIOR_PARTS)]
    records = _records_in(Posterior | Chain | Plan | Dataset | Unstored)
    return {kind.__name__: kind for kind in (*priors, *records)}


def encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """The value in the types of JSON. Its arrays go to `arrays`, under names that begin with `name`."""
    if isinstance(value, dist.Distribution):
        return _encode_prior(value, name, arrays)
    if isinstance(value, Schedule):  # Its tables are large, and follow from these.
        return {"schedule": [value.nodes, value.blocks, value.width]}
    if _fields(type(value)):
        return _call(value, {field: getattr(value, field) for field in _fields(type(value))}, name, arrays)
    if isinstance(value, dist.transforms.Transform):
        return _call(value, _arguments(value), name, arrays)
    if isinstance(value, Mapping):
        return {"dict": [[encode(k, name, {}), encode(x, f"{name}.{k}", arrays)] for k, x in value.items()]}
    if isinstance(value, tuple | list):
        items = [encode(x, f"{name}.{k}", arrays) for k, x in enumerate(value)]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return {"objects": encode(value.tolist(), name, arrays)}
    if isinstance(value, np.ndarray | jax.Array):
        arrays[name] = np.asarray(value)
        return {"array": name}
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"{name}, a {type(value).__name__}, cannot be stored.")


def _call(value: Any, arguments: Mapping[str, Any], name: str, arrays: dict[str, np.ndarray]) -> Any:
    if _classes().get(type(value).__name__) is not type(value):
        raise TypeError(f"{name}, a {type(value).__name__}, cannot be stored.")
    given = {field: encode(x, f"{name}.{field}", arrays) for field, x in arguments.items()}
    return {"class": type(value).__name__, "arguments": given}


def _arguments(prior: Any) -> dict[str, Any]:
    """Those of its constructor, which NumPyro keeps from version to version."""
    names = [
        name for name in inspect.signature(type(prior)).parameters if name not in ("validate_args", "domain")
    ]
    return {name: getattr(prior, name.replace("base_distribution", "base_dist")) for name in names}


def _numbers(prior: dist.Distribution) -> list[np.ndarray]:
    leaves, structure = jax.tree.flatten(prior)
    return [np.asarray(leaves[k]) for k in leaf_order(structure)]


def _fingerprint(prior: Any) -> tuple:
    kinds = [part[0] for part in outline(jax.tree.structure(prior)) if not isinstance(part, int)]
    return kinds, [(x.dtype, x.tobytes()) for x in _numbers(prior)]


def _encode_prior(prior: dist.Distribution, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """It is stored only if it comes back the very same."""
    try:
        call = _call(prior, _arguments(prior), name, arrays)
        stored = {"prior": call, "dtypes": [x.dtype.name for x in _numbers(prior)]}
        if _fingerprint(decode(stored, arrays)) == _fingerprint(prior):
            return stored
    except (AttributeError, TypeError):
        pass
    return encode(Unstored(type(prior).__name__), name, arrays)


def _decode_prior(call: Any, dtypes: list[str], arrays: Mapping[str, np.ndarray]) -> Any:
    try:
        prior = decode(call, arrays)
    except (AttributeError, KeyError, TypeError, ValueError):
        return Unstored(call["class"])
    numbers = _numbers(prior)
    if len(numbers) != len(dtypes):  # Another version of NumPyro
        return prior
    # What a constructor derives is as precise as JAX's settings were when the user called it.
    return from_ordered(jax.tree.structure(prior), map(np.ndarray.astype, numbers, dtypes))


def decode(stored: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """The inverse of `encode`. Both need 64-bit types enabled."""
    match stored:
        case {"prior": call, "dtypes": dtypes}:
            return _decode_prior(call, dtypes, arrays)
        case {"schedule": [nodes, blocks, width]}:
            return round_robin(nodes, (blocks, width))
        case {"class": name, "arguments": given}:
            return _classes()[name](**{field: decode(x, arrays) for field, x in given.items()})
        case {"dict": items}:
            return dict(decode(items, arrays))
        case {"tuple": items}:
            return tuple(decode(items, arrays))
        case {"objects": items}:
            return np.array(decode(items, arrays), object)
        case {"array": name}:
            return arrays[name]
        case list():
            return [decode(x, arrays) for x in stored]
    return stored
