"""Turn a run's sums and draws into `Samples`."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from jggm._core.gibbs import Posterior
from jggm._core.hyper import Hypers, learned
from jggm._data.dataset import Dataset
from jggm._runner.devices import to_host
from jggm._runner.history import History
from jggm._runner.plan import Plan
from jggm._runner.samples import EdgeDraws, Samples


def _hypers(posterior: Posterior) -> Hypers:
    return posterior.prior.hypers | posterior.model.scales


def scalar_names(posterior: Posterior) -> list[str]:
    return [*learned(_hypers(posterior)), "log_density"]


def by_pair(
    values: Float[np.ndarray, "chain round cell 1 lane"], slots: Int[np.ndarray, " pair"]
) -> Float[np.ndarray, "chain cell pair"]:
    chains, _, cells, _, _ = values.shape
    return values.swapaxes(1, 2).reshape(chains, cells, -1).take(slots, axis=2)


def samples(
    posterior: Posterior, plan: Plan, history: History, slots: Int[np.ndarray, " pair"], interrupted: bool
) -> Samples:
    sweeps, draws = history.done - plan.warmup, history.draws()
    inside = np.where(np.asarray(posterior.prior.weights.member), 1, np.nan).reshape(-1, 1)

    def means(name: str) -> list[np.ndarray]:
        # A batch at a time, since these are the largest arrays of a run.
        return [
            by_pair(to_host([getattr(batch, name)]), slots) * (inside / sweeps) for batch in history.batches
        ]

    corr, squared = (
        sum(part.sum(0) for part in means(name)) / plan.chains for name in ("corr", "corr_squared")
    )
    hypers = _hypers(posterior)
    return Samples(
        edge_prob=np.concatenate([part.clip(0, 1, out=part) for part in means("prob")]),
        partial_corr=np.asarray(corr),
        partial_corr_sd=np.sqrt(np.maximum(squared - corr**2, 0)),
        snapshots=np.stack(history.snapshots, 1),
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
    )


def imputed(dataset: Dataset, posterior: Posterior, plan: Plan, history: History) -> Dataset:
    """The data with each missing value at its posterior mean."""
    if dataset.missing is None:
        return dataset
    root = to_host([batch.root for batch in history.batches]).mean(0) / (history.done - plan.warmup)
    root *= np.asarray(posterior.model.data.unit / posterior.model.data.power**0.5)[..., None]
    return replace(dataset, root=root[:, : plan.nodes, : dataset.root.shape[1]].swapaxes(1, 2))
