"""Turn a run's sums and draws into `Samples`, and back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import iadd

import numpy as np
from jaxtyping import Float, Int

from jggm._core.gibbs import Posterior
from jggm._core.hyper import learned
from jggm._data.dataset import Dataset
from jggm._runner.devices.placement import to_host
from jggm._runner.history import History
from jggm._runner.plan import Plan
from jggm._runner.problem.bind import all_hypers
from jggm._runner.samples import EdgeDraws, Samples
from jggm._runner.snapshots import Snapshots, stack, unstack


def scalar_names(posterior: Posterior) -> list[str]:
    return [*sorted([*learned(all_hypers(posterior)), *posterior.model.derived]), "log_density"]


def _means(
    name: str, posterior: Posterior, plan: Plan, history: History, slots: Int[np.ndarray, " pair"]
) -> Iterator[Float[np.ndarray, "cell pair"]]:
    """One of the sums over its sweeps. A chain at a time, since these are the largest arrays of a run."""
    outside = ~np.asarray(posterior.prior.weights.member).ravel()
    for batch in history.batches:
        for total in to_host([getattr(batch, name)]):
            mean = total.swapaxes(0, 1).reshape(plan.cells, -1).take(slots, axis=1)
            mean /= history.done - plan.warmup
            mean[outside] = np.nan
            yield mean


def edge_prob(
    posterior: Posterior, plan: Plan, history: History, slots: Int[np.ndarray, " pair"]
) -> Float[np.ndarray, "chain cell pair"]:
    prob = np.empty((plan.chains, plan.cells, plan.pairs), history.batches[0].prob.dtype)
    for chain, mean in enumerate(_means("prob", posterior, plan, history, slots)):
        mean.clip(0, 1, out=prob[chain])
    return prob


def snapshots(plan: Plan, history: History) -> Snapshots:
    by_chain = zip(*history.snapshots, strict=True)
    return stack(plan.cells * plan.pairs, [row for rows in by_chain for row in rows])


def samples(
    posterior: Posterior, plan: Plan, history: History, slots: Int[np.ndarray, " pair"], interrupted: bool
) -> Samples:
    sweeps, draws = history.done - plan.warmup, history.draws()
    corr, spread = (
        reduce(iadd, _means(name, posterior, plan, history, slots), np.zeros((plan.cells, plan.pairs)))
        for name in ("corr", "corr_squared")
    )
    corr /= plan.chains
    spread /= plan.chains
    spread -= corr**2
    hypers = all_hypers(posterior)
    return Samples(
        edge_prob=edge_prob(posterior, plan, history, slots),
        partial_corr=corr,
        partial_corr_sd=np.sqrt(spread.clip(0, out=spread), out=spread),
        snapshots=snapshots(plan, history),
        scalars={name: draws[name] for name in scalar_names(posterior)},
        fixed={name: float(draws[name][0, 0]) for name in hypers if name not in learned(hypers)},
        edge_count=draws["edge_count"],
        noise_sd=draws["noise_sd"],
        edge_draws=EdgeDraws(plan.kept, draws["edge"], draws["partial_corr"], draws["coef"])
        if len(plan.kept)
        else None,
        warmup=plan.warmup,
        sweeps=sweeps,
        interrupted=interrupted,
        listed=plan.listed,
    )


def with_draws(history: History, found: Samples) -> History:
    """Give a history back the draws and snapshots that `samples` took from it."""
    chains, count = found.edge_count.shape[:2]
    draws = found.scalars | {name: np.full((chains, count), value) for name, value in found.fixed.items()}
    draws |= {"edge_count": found.edge_count, "noise_sd": found.noise_sd}
    if kept := found.edge_draws:
        draws |= {"edge": kept.edge, "partial_corr": kept.partial_corr, "coef": kept.coef}
    rows = unstack(found.snapshots)
    times = len(rows) // chains
    return replace(history, pieces=(draws,), snapshots=tuple(tuple(rows[k::times]) for k in range(times)))


def imputed(dataset: Dataset, posterior: Posterior, plan: Plan, history: History) -> Dataset:
    """The data with each missing value at its posterior mean. For latent values, their mean root."""
    if history.batches[0].root is None:
        return dataset
    dataset = replace(dataset, bounds=None, bounds_basis=None)
    root = to_host([batch.root for batch in history.batches]).mean(0) / (history.done - plan.warmup)
    root *= np.asarray(posterior.model.data.unit / posterior.model.data.power**0.5)[..., None]
    return replace(dataset, root=root[:, : plan.nodes, : dataset.root.shape[1]].swapaxes(1, 2))
