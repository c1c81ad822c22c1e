"""From prepared data and the user's options to all that a run starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jax.sharding import Mesh

from jggm._common.errors import InputError
from jggm._common.messages import option
from jggm._core.gibbs import Posterior
from jggm._core.pairs.schedule import Schedule
from jggm._data.dataset import Dataset
from jggm._data.digest import digest
from jggm._runner.devices.memory import choose_mesh
from jggm._runner.devices.mesh import describe, on
from jggm._runner.plan import Plan
from jggm._runner.problem.bind import all_hypers, bind, screen
from jggm._runner.problem.options import Running, Sampling
from jggm._runner.problem.precision import allows_single
from jggm._runner.problem.shapes import shared_schedule
from jggm._runner.problem.shortlist import choice, listing
from jggm._runner.problem.shortlist.roots import LocalData
from jggm._spec.models import Neighborhood
from jggm._spec.priors import as_field
from jggm._spec.structure import known_pairs


@dataclass(frozen=True)
class Problem:
    """A posterior, how to sample it and where.

    Attributes:
        settings: As a fit records them.
        chosen: The hyperparameters whose value or prior the user gave.
        named_pairs: With a shortlist, a digest of the pairs in `partners` and `known_edges`.
    """

    dataset: Dataset
    posterior: Posterior
    plan: Plan
    mesh: Mesh
    settings: dict[str, Any]
    chosen: tuple[str, ...]
    named_pairs: str = ""


def pose(
    dataset: Dataset,
    sampling: Sampling,
    running: Running,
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
    partners = _partners(sampling, nodes, dataset.bounds is not None, stored)
    plan = _plan(sampling, partners, cells, dataset.variables, stored)
    dtype = stored.get("dtype", "auto") if sampling.dtype == "auto" else sampling.dtype
    draws = sampling.draws or plan.auto_draws
    samples = 0 if dataset.bounds is None else dataset.bounds.shape[2]

    def layout(dtype: str) -> Mesh:
        return choose_mesh(running.devices, plan, rows, dtype, sampling.sampler, draws, samples)

    # What cannot fit in any precision is refused before the work of choosing one.
    least = "float32" if allows_single(dataset, model, sampling.sampler) else "float64"
    least = least if dtype == "auto" else dtype
    mesh = layout(least)
    schedule: Schedule | LocalData
    named = ""
    if partners == choice.ALL:
        schedule = shared_schedule(cells, nodes, rows, stored.get("blocks"))
    else:
        with on(mesh):
            pairs = sampling.partners if partners == choice.GIVEN else None
            wishes = listing.wishes_of(dataset, sampling.prior.known_edges, pairs, sampling.keep_edges)
            dataset, whitened, found = listing.shortlisted(dataset, wishes, partners, running.progress)
        plan = replace(plan, rounds=len(found), listed=listing.places(found))
        plan = replace(plan, kept=_kept_pairs(sampling.keep_edges, dataset.variables, plan))
        mesh = layout(least)
        schedule = LocalData(dataset, whitened, found, screened=partners != choice.GIVEN)
        named = digest(wishes.needed, *known_pairs(field.known_edges, dataset.variables))
        del whitened
    with on(mesh):
        posterior = bind(dataset, model, field, sampling.sampler, dtype, schedule)
    taken = posterior.model.data.root.dtype.name
    mesh = layout(taken) if (dtype, taken) == ("auto", "float64") else mesh
    used = {"dtype": taken, "device": describe(mesh), "normalizer": posterior.prior.normalizer}
    given = vars(model) | vars(field)
    chosen = tuple(name for name in all_hypers(posterior) if given.get(name) is not None)
    return Problem(dataset, posterior, plan, mesh, {**settings, **used, "partners": partners}, chosen, named)


def admit(
    sampling: Sampling,
    devices: Any,
    stored: Mapping[str, Any],
    cut: bool,
    cells: int,
    variables: Sequence[str],
) -> None:
    """Refuse a shape that would not fit in memory even with the fewest rows and in single precision.

    Args:
        cut: Whether the variables are cuts of latent ones.
    """
    plan = _plan(sampling, _partners(sampling, len(variables), cut, stored), cells, variables, stored)
    dtype = "float64" if sampling.dtype == "float64" else "float32"
    choose_mesh(devices, plan, 1, dtype, sampling.sampler, sampling.draws or plan.auto_draws)


def _partners(sampling: Sampling, nodes: int, cut: bool, stored: Mapping[str, Any]) -> int | str:
    paper = "The paper's model" if isinstance(sampling.model, Neighborhood) else None
    return choice.resolved(sampling.partners, nodes, option("transform", "latent") if cut else paper, stored)


def _plan(
    sampling: Sampling, partners: int | str, cells: int, variables: Sequence[str], stored: Mapping[str, Any]
) -> Plan:
    """A shortlist is not known yet, but for the rounds that it will take at least."""
    thin, rounds = sampling.thin, partners if isinstance(partners, int) else None
    if partners == choice.GIVEN:
        rounds = int(np.bincount(choice.named_pairs("partners", sampling.partners, variables).ravel()).max())
    grows = sampling.warmup is None and (
        stored.get("warmup_grows", False) if stored else sampling.draws is None
    )
    plan = Plan(cells, len(variables), sampling.chains, sampling.seed, 0, thin, np.arange(0), grows, rounds)
    warmup = plan.default_warmup if sampling.warmup is None else sampling.warmup
    plan = replace(plan, warmup=warmup, kept=_kept_pairs(sampling.keep_edges, variables, plan))
    if sampling.draws is None and thin is not None and 8 * thin > plan.stages()[0]:
        raise InputError(f"thin={thin} leaves too few draws in a run of automatic length. Give draws= too.")
    return plan


def _kept_pairs(keep_edges: Any, variables: Sequence[str], plan: Plan) -> np.ndarray:
    if keep_edges is None or isinstance(keep_edges, bool):
        return np.arange(plan.pairs if keep_edges else 0)
    pairs = choice.named_pairs("keep_edges", keep_edges, variables)
    found = plan.order.find(*pairs.T)
    for i, j in pairs[found < 0]:
        raise InputError(
            f"keep_edges names {(variables[i], variables[j])!r}, which {option('partners')} or known_edges "
            "leaves out. Drop it from one of them."
        )
    return found
