"""Bind a model and a prior to a data set."""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Bool, Float

from jggm._common.errors import InputError
from jggm._common.messages import listing
from jggm._core.gibbs import Posterior
from jggm._core.hyper import Hypers
from jggm._core.pairs.schedule import Schedule, round_robin
from jggm._core.pairs.shortlist import Shortlist
from jggm._core.partial_correlation.pilot import residual_scale
from jggm._core.stats import GramStats
from jggm._data.dataset import Dataset
from jggm._runner.problem.precision import allows_single, single_suffices
from jggm._runner.problem.shapes import pad_rows
from jggm._runner.problem.shortlist.roots import LocalData
from jggm._spec.models import Neighborhood, PartialCorrelation
from jggm._spec.priors import MRF, PAPER_TINY
from jggm._spec.structure import Labels


def _some_cells(dataset: Dataset, cells: np.ndarray) -> str:
    return listing([dataset.cell_name(int(cell)) for cell in cells], quoted=False, separator="; ", most=8)


def members(dataset: Dataset, prior: MRF) -> Bool[np.ndarray, " cell"]:
    """The cells in the field."""
    return np.asarray(prior._members(dataset.n))


def screen(dataset: Dataset, model: PartialCorrelation | Neighborhood, prior: MRF) -> Dataset:
    """Take out the cells that the prior leaves out, with a note, and refuse an improper posterior."""
    member, nodes = members(dataset, prior), len(dataset.variables)
    if not member.any():
        raise InputError(
            f"The paper's prior leaves out groups of at most {PAPER_TINY} samples, and no group has more. "
            "Use the default prior, jggm.MRF()."
        )
    if not member.all():
        out = np.flatnonzero(~member)
        note = (
            f"The paper's prior leaves out {len(out)} of {len(member)} groups, which have at most "
            f"{PAPER_TINY} samples; their results are NaN: {_some_cells(dataset, out)}."
        )
        dataset = replace(dataset, active=dataset.active & member[:, None], notes=(*dataset.notes, note))
    small = np.flatnonzero(dataset.active.any(1) & (dataset.df <= nodes))
    if isinstance(model, Neighborhood) and model.nu == 0 and len(small):
        raise InputError(
            f"nu=0 gives an improper posterior where the degrees of freedom do not exceed the {nodes} "
            f"variables: {_some_cells(dataset, small)}. Leave nu unset, or make it positive."
        )
    return dataset


def all_hypers(posterior: Posterior) -> Hypers:
    return posterior.prior.hypers | posterior.model.scales


def bind(
    dataset: Dataset,
    model: PartialCorrelation | Neighborhood,
    prior: MRF,
    sampler: str,
    dtype: str,
    pairs: Schedule | LocalData | None = None,
) -> Posterior:
    """Call this with 64-bit types enabled. Whatever can be refused is, before anything compiles."""
    pairs = pairs or round_robin(len(dataset.variables))
    if isinstance(pairs, Schedule):
        dataset = pad_rows(dataset, pairs)
    space, time = dataset.space, dataset.time
    labels = Labels(
        list(space.labels) if space else [0],
        list(time.labels) if time else [0],
        dataset.variables,
        time.positions if time else None,
    )
    df, choosing = dataset.df.astype(float), dtype == "auto" and allows_single(dataset, model, sampler)
    if isinstance(pairs, LocalData):
        scale = pairs.scale
    else:
        scale = _pilot(dataset) if choosing or isinstance(model, PartialCorrelation) else dataset.sd
    if dtype == "auto":
        dtype = "float32" if choosing and single_suffices(dataset, scale) else "float64"
    chance = dataset.chance if isinstance(model, PartialCorrelation) else None
    power = dataset.power if chance is None else dataset.chance_power
    schedule: Schedule | Shortlist
    if isinstance(pairs, LocalData):
        schedule, root = pairs.schedule(np.ones(len(df)) if power is None else power, dtype)
        missing = basis = None
    else:
        schedule, root, missing = pairs, dataset.root * dataset.active[:, None], dataset.missing
        basis = dataset.basis if dataset.bounds is None else dataset.bounds_basis
    arrays = (root, df, dataset.active, dataset.sd, scale, missing, basis, power, dataset.bounds)
    on_grid = [None if x is None else np.asarray(x).reshape(*dataset.grid, *x.shape[1:]) for x in arrays]
    stats = GramStats._make([*on_grid[:-1], chance, on_grid[-1]])
    stats = jax.tree.map(lambda x: x if x.dtype == bool else x.astype(dtype), stats)
    kernel = model._bind(
        stats, schedule, sampler, tuple(len(x.labels) for x in space.factors) if space else ()
    )
    member, worth = members(dataset, prior).reshape(dataset.grid), df * (1 if power is None else power)
    screened = isinstance(pairs, LocalData) and pairs.screened
    graph_prior = prior._bind(labels, member, dtype, worth, schedule, screened, paired=chance is not None)
    return Posterior(replace(kernel, data=jax.device_put(kernel.data)), graph_prior)


def _pilot(dataset: Dataset) -> Float[np.ndarray, "cell node"]:
    root = dataset.root * dataset.active[:, None]
    scale = np.asarray(residual_scale(root, dataset.df.astype(float), dataset.active))
    if dataset.bounds is None:
        return scale
    # Latent variances are all 1. A cell's own pilot would mostly show how coarse its cuts are.
    return np.broadcast_to(np.where(dataset.active, scale, 1).min(0), scale.shape)
