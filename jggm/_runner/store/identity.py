"""What tells one run from another, so that a checkpoint answers only for its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jggm._core.hyper import Hypers, constrain, learned
from jggm._runner.problem.bind import all_hypers
from jggm._runner.problem.pose import Problem

# These follow from the others, or may change.
_FREE = ("model_values", "prior_values", "normalizer", "device")


class Identity(NamedTuple):
    """What the user gave, before anything that a later release might do otherwise.

    Attributes:
        settings: In the types of JSON, to match exactly.
        checks: Numbers, to match up to rounding.
    """

    settings: dict[str, Any]
    checks: dict[str, np.ndarray]

    @classmethod
    def of(cls, problem: Problem) -> "Identity":
        """Needs 64-bit types enabled."""
        dataset, plan, (model, prior) = problem.dataset, problem.plan, problem.posterior
        axes = (dataset.space, dataset.time)
        settings = {name: x for name, x in problem.settings.items() if name not in _FREE} | {
            "data": dataset.digest,
            "warmup": plan.warmup,
            "warmup_grows": plan.warmup_grows,
            "thin": plan.thin,
            "variables": list(dataset.variables),
            "groups": [list(map(str, axis.labels)) if axis else None for axis in axes],
            "blocks": [model.schedule.blocks, model.schedule.width],
        }
        free, forced, offset = map(np.asarray, prior.pairs)
        checks = {
            "hyperpriors": probe({name: all_hypers(problem.posterior)[name] for name in problem.chosen}),
            "couplings": np.append(prior.weights.space, prior.weights.time),
            "known_edges": np.concatenate([np.flatnonzero(x) for x in (~free, forced, offset)]),
            "known_edges values": offset[np.nonzero(offset)],
            "keep_edges": plan.order.places(plan.kept),
        }
        if plan.listed is not None:
            # Another machine's rounding may screen other pairs, so only what the user gave is compared.
            checks |= {"known_edges": np.zeros(0), "known_edges values": np.zeros(0)}
            settings["named pairs"] = problem.named_pairs
            if len(plan.kept) == plan.pairs:
                checks["keep_edges"] = np.array([-1])
        return cls(settings, checks)

    def differences(self, settings: Mapping[str, Any], checks: Mapping[str, np.ndarray]) -> list[str]:
        """The names of those among a file's settings and checks that this run does not share."""
        differing = [name for name, value in settings.items() if self.settings.get(name) != value]
        return differing + [
            name for name, values in checks.items() if not close(values, self.checks[name], 1e-9)
        ]


def close(stored: Any, found: Any, tolerance: float) -> bool:
    return np.shape(stored) == np.shape(found) and np.allclose(stored, found, rtol=tolerance, atol=0)


def probe(hypers: Hypers) -> np.ndarray:
    """Values and densities at a few positions, which tell one prior from another."""
    found = [constrain(hypers, jnp.full(len(learned(hypers)), x)) for x in (-1.0, 0.5)]
    return np.array(jax.tree.leaves(found))


def sketch(
    root: Float[np.ndarray, "cell row node"], unit: Float[np.ndarray, "cell node"]
) -> Float[np.ndarray, "cell sum"]:
    """Sums of squares in a few fixed directions, which do not depend on how the rows were compressed."""
    directions = np.cos(np.arange(1, root.shape[2] + 1)[:, None] ** 2 * np.arange(1, 5)) / unit[..., None]
    return np.hstack([((root @ directions) ** 2).sum(1), (root**2).sum(1)])
