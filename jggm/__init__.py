"""Joint Bayesian Gaussian graphical models for groups laid out in space and time."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jggm._common.errors import ConvergenceWarning, DataWarning, InputError

if TYPE_CHECKING:
    from jggm import blocks, simulate
    from jggm._fit import fit, negative_control
    from jggm._inspect import inspect
    from jggm._results.fit import Fit
    from jggm._results.load import load
    from jggm._spec.models import Neighborhood, PartialCorrelation
    from jggm._spec.priors import MRF, Bernoulli

__all__ = [
    "MRF",
    "Bernoulli",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InputError",
    "Neighborhood",
    "PartialCorrelation",
    "blocks",
    "fit",
    "inspect",
    "load",
    "negative_control",
    "numpyro",
    "simulate",
]

# Names load on first use, so that the JAX blocks bring in no pandas and `jggm --help` no JAX.
_HOMES = {
    "MRF": "_spec.priors",
    "Bernoulli": "_spec.priors",
    "Neighborhood": "_spec.models",
    "PartialCorrelation": "_spec.models",
    "Fit": "_results.fit",
    "fit": "_fit",
    "negative_control": "_fit",
    "inspect": "_inspect",
    "load": "_results.load",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"jggm.{_HOMES[name]}"), name)
    if name in (*__all__, "sklearn"):  # That one needs an extra, so `import *` leaves it out.
        return import_module(f"jggm.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("jggm")
    raise AttributeError(f"module 'jggm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
