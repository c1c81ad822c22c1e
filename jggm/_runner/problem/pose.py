"""From prepared data and the user's options to all that a run starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from jax.sharding import Mesh

from jggm._common.errors import InputError
from jggm._common.pair_order import pair_count, pair_place
from jggm._core.gibbs import Posterior
from jggm._data.dataset import Dataset
from jggm._runner.devices.memory import choose_mesh
from jggm._runner.devices.mesh import describe, on
from jggm._runner.plan import Plan, default_warmup
from jggm._runner.problem.bind import all_hypers, bind, screen
from jggm._runner.problem.options import Sampling
from jggm._runner.problem.precision import allows_single
from jggm._runner.problem.shapes import shared_schedule
from jggm._spec.priors import as_field
from jggm._spec.structure import pair_values


@dataclass(frozen=True)
class Problem:
    """A posterior, how to sample it and where.

    Attributes:
        settings: As a fit records them.
        chosen: The hyperparameters whose value or prior the user gave.
    """

    dataset: Dataset
    posterior: Posterior
    plan: Plan
    mesh: Mesh
    settings: dict[str, Any]
    chosen: tuple[str, ...]


def pose(
    dataset: Dataset,
    sampling: Sampling,
    devices: Any,
    settings: Mapping[str, Any],
    stored: Mapping[str, Any],
) -> Problem:
    """Whatever can be refused is, before anything compiles.

    Args:
        stored: The settings of a checkpoint, if any. It keeps its dtype, order of pairs and warm-up.
    """
    model, field = sampling.model, as_field(sampling.prior)
    dataset = screen(dataset, model, field)
    cells, rows, nodes = dataset.root.shape
    plan = _plan(sampling, cells, dataset.variables, stored)
    dtype = stored.get("dtype", "auto") if sampling.dtype == "auto" else sampling.dtype
    draws = sampling.draws or plan.auto_draws
    samples = 0 if dataset.bounds is None else dataset.bounds.shape[2]
    layout = partial(choose_mesh, devices, plan, rows, sampler=sampling.sampler, draws=draws, samples=samples)
    # What cannot fit in any precision is refused before the work of choosing one.
    least = "float32" if allows_single(dataset, model, sampling.sampler) else "float64"
    mesh = layout(least if dtype == "auto" else dtype)
    schedule = shared_schedule(cells, nodes, rows, stored.get("blocks"))
    with on(mesh):
        posterior = bind(dataset, model, field, sampling.sampler, dtype, schedule)
    taken = posterior.model.data.root.dtype.name
    mesh = layout(taken) if (dtype, taken) == ("auto", "float64") else mesh
    found = {"dtype": taken, "device": describe(mesh), "normalizer": posterior.prior.normalizer}
    given = vars(model) | vars(field)
    chosen = tuple(name for name in all_hypers(posterior) if given.get(name) is not None)
    return Problem(dataset, posterior, plan, mesh, {**settings, **found}, chosen)


def admit(
    sampling: Sampling, devices: Any, stored: Mapping[str, Any], cells: int, variables: Sequence[str]
) -> None:
    """Refuse a shape that would not fit in memory even with the fewest rows and in single precision."""
    plan = _plan(sampling, cells, variables, stored)
    dtype = "float64" if sampling.dtype == "float64" else "float32"
    choose_mesh(devices, plan, 1, dtype, sampling.sampler, sampling.draws or plan.auto_draws)


def _plan(sampling: Sampling, cells: int, variables: Sequence[str], stored: Mapping[str, Any]) -> Plan:
    nodes, thin = len(variables), sampling.thin
    grows = sampling.warmup is None and (
        stored.get("warmup_grows", False) if stored else sampling.draws is None
    )
    warmup = default_warmup(cells, nodes, grows) if sampling.warmup is None else sampling.warmup
    kept = _kept_pairs(sampling.keep_edges, variables)
    plan = Plan(cells, nodes, sampling.chains, sampling.seed, warmup, thin, kept, grows)
    if sampling.draws is None and thin is not None and 8 * thin > plan.stages()[0]:
        raise InputError(f"thin={thin} leaves too few draws in a run of automatic length. Give draws= too.")
    return plan


def _kept_pairs(keep_edges: Any, variables: Sequence[str]) -> np.ndarray:
    """Their places among all pairs."""
    nodes = len(variables)
    if keep_edges is None or isinstance(keep_edges, bool):
        return np.arange(pair_count(nodes) if keep_edges else 0)
    pairs = pair_values("keep_edges", "variable", keep_edges, variables)
    return np.array([pair_place(nodes, i, j) for i, j in pairs], int)
