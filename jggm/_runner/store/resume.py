"""Begin a run: afresh, or from its checkpoint if that is of the same data and settings."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jggm._common.errors import InputError
from jggm._core.gibbs import Posterior
from jggm._core.hyper import Hypers
from jggm._runner.devices.mesh import on
from jggm._runner.history import History
from jggm._runner.problem.options import Running
from jggm._runner.problem.pose import Problem
from jggm._runner.store import archive, released
from jggm._runner.store.checkpoint import Checkpoint
from jggm._runner.store.encoding import Unstored
from jggm._runner.store.identity import Identity, close, sketch
from jggm._runner.store.paused import Paused

# A smaller change in what the sampler is given is rounding, or moves no result.
_ALIKE = 1e-4


def _opened(path: Path) -> AbstractContextManager[archive.Archive]:
    damaged = f"{path} is damaged, or not a whole jggm checkpoint. Give another path, or delete it."
    return archive.opened(path, f"The checkpoint {path}", damaged)


class Stored(NamedTuple):
    """The settings of the run in a checkpoint, and whether its format is too old to hold its posterior."""

    settings: dict[str, Any]
    lacks_posterior: bool = False


def started_with(path: Path | None) -> Stored:
    """There are no settings if there is no file."""
    if path is None or not path.exists():
        return Stored({})
    with _opened(path) as (header, _):
        if header["version"] <= released.LAST_VERSION:
            return Stored(released.settings(header), lacks_posterior=True)
        return Stored(header["settings"])


def begin(
    problem: Problem, running: Running, as_released: Problem | None
) -> tuple[Problem, Paused, Checkpoint | None]:
    """The problem that the run is of, where it stands, and what keeps it.

    Args:
        problem: The call, as this release takes it.
        as_released: The call under the checkpoint's edition of the defaults, if that lacks its posterior.
    """
    path = running.checkpoint
    start = Paused(problem.posterior, problem.plan, History(thin=problem.plan.thin or 1))
    if path is None:
        return problem, start, None
    with on(problem.mesh):
        identity, dataset, notes = Identity.of(problem), problem.dataset, []
        if path.exists():
            earlier, start = _resume(path, problem, identity, as_released)
            notes = _outdated(earlier.posterior, problem.posterior)
            # Imputed values belong to the rows as they were compressed.
            if notes or not np.array_equal(earlier.dataset.root, dataset.root):
                dataset = replace(earlier.dataset, memory=dataset.memory)
    checkpoint = Checkpoint(
        path, running.checkpoint_every or problem.plan.checkpoint_every, identity, dataset
    )
    settings = problem.settings | {"normalizer": start.posterior.prior.normalizer}
    dataset = replace(dataset, notes=(*dataset.notes, *notes))
    return replace(problem, dataset=dataset, posterior=start.posterior, settings=settings), start, checkpoint


def _resume(
    path: Path, problem: Problem, identity: Identity, earlier: Problem | None
) -> tuple[Problem, Paused]:
    with _opened(path) as stored:
        if earlier is not None:
            _refuse(path, identity.differences(released.settings(stored.header), {}))
            _refuse(path, released.differences(stored, earlier))
            return earlier, Paused(earlier.posterior, earlier.plan, released.history(stored, earlier))
        _refuse(path, identity.differences(stored.header["settings"], stored.part("check")))
        start = Paused.read(stored)
        posterior = _with_own_priors(start.posterior, problem.posterior)
        earlier = replace(problem, dataset=stored.part("dataset"), posterior=posterior)
        return earlier, start._replace(posterior=posterior)


def _refuse(path: Path, differing: Sequence[str]) -> None:
    if differing:
        raise InputError(
            f"The checkpoint {path} is of a run that differs in: {', '.join(differing)}. "
            "Repeat that run's data and settings, or give another path."
        )


def _with_own_priors(stored: Posterior, given: Posterior) -> Posterior:
    """A prior that no file can hold is taken from the call, where it has passed for the same."""

    def filled(hypers: Hypers, others: Hypers) -> Hypers:
        return {name: others[name] if isinstance(x, Unstored) else x for name, x in hypers.items()}

    model: Any = stored.model
    if model.scales:
        model = replace(model, scales=filled(model.scales, given.model.scales))
    return Posterior(model, replace(stored.prior, hypers=filled(stored.prior.hypers, given.prior.hypers)))


def _outdated(stored: Posterior, today: Posterior) -> list[str]:
    """A note, if a new run would give the sampler something else."""

    def rows(posterior: Posterior) -> tuple:
        data = posterior.model.data
        root = np.asarray(data.root, float).swapaxes(1, 2)
        chance = getattr(posterior.model, "chance", None)
        return sketch(root, np.ones(data.unit.shape)), data.df, data.unit, data.active, chance

    def rest(posterior: Posterior) -> tuple:
        no_data: Any = None
        return replace(posterior.model, data=no_data), posterior.prior

    def differs(part: Callable[[Posterior], tuple]) -> bool:
        old, new = (jax.tree.leaves(part(posterior)) for posterior in (stored, today))
        return len(old) != len(new) or not all(close(a, b, _ALIKE) for a, b in zip(old, new, strict=True))

    changes = ["its treatment of the rows has since been corrected"] * differs(rows)
    changes += ["its default priors have since changed"] * differs(rest)
    note = (
        f"The checkpoint is from an earlier jggm, and {' and '.join(changes)}. The run keeps its draws and "
        "goes on as it began, so its results differ from a new run's. For those, give another checkpoint."
    )
    return [note] if changes else []
