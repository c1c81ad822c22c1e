"""Checkpoints of formats 1 and 2, which do not hold what the sampler was given.

That is rebuilt under their edition of the defaults, and held against every trace of it that the file has.
They hold `chain.*`, `draws.*`, `snapshots.*` and `check.*`. Format 1 lacks some settings and the chains'
residuals, and has a dense array `snapshots.<k>` for each time.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jggm._core import gibbs
from jggm._core.gibbs import Posterior
from jggm._core.state import Data, State
from jggm._runner import snapshots
from jggm._runner.history import History
from jggm._runner.plan import Plan
from jggm._runner.problem.bind import all_hypers
from jggm._runner.problem.pose import Problem
from jggm._runner.programs.chunk import Chain, start_chain
from jggm._runner.store.archive import Archive
from jggm._runner.store.identity import Identity, close, probe, sketch

LAST_VERSION = 2
# What these formats do not record had these values.
_UNRECORDED = {"defaults": 1, "subject": None, "sequence": None, "robust": False, "hidden": 0}
_UNRECORDED |= {"sample_weight": None}
_ROWS = "how the rows depend on each other (the labels in subject, or the order in sequence)"


def settings(header: Mapping[str, Any]) -> dict[str, Any]:
    return _UNRECORDED | header["settings"]


def differences(stored: Archive, problem: Problem) -> list[str]:
    """Beyond the settings. The problem is posed under the file's edition of the defaults."""
    dataset, identity = problem.dataset, Identity.of(problem)
    checks = identity.checks | {
        "data": np.column_stack([dataset.n, dataset.df, sketch(dataset.root, dataset.sd)]),
        "hyperpriors": probe(all_hypers(problem.posterior)),
    }
    found = identity._replace(checks=checks).differences({}, {x: stored.arrays[f"check.{x}"] for x in checks})
    if problem.settings["destroy"] == "differences":
        found.append("destroy")
    # The rows' weight shapes the default priors, which the user has then not changed.
    if found in ([], ["hyperpriors"]) and not _tempered_alike(stored, problem):
        return [_ROWS]
    return found


def history(stored: Archive, problem: Problem) -> History:
    header, arrays = stored
    stale = not _same_rows(stored, problem.posterior)
    draws = {name.removeprefix("draws."): arrays[name] for name in arrays if name.startswith("draws.")}
    counts = (header["done"], header["thin"], header["stride"])
    taken = _snapshots(stored, problem.plan)
    return History((_chains(stored, problem),), *counts, (draws,) if draws else (), taken, stale)


def _same_rows(stored: Archive, posterior: Posterior) -> bool:
    """Residuals hold for these very rows, and another library may compress them to others."""
    root = np.asarray(posterior.model.data.root)
    return bool(stored.header.get("rows") == hashlib.sha256(root.tobytes()).hexdigest())


def _chains(stored: Archive, problem: Problem) -> Chain:
    def read(path: tuple, like: Any) -> np.ndarray:
        name = "chain" + jax.tree_util.keystr(path)
        if name == "chain.residual" and stored.header["version"] == 1:
            return np.zeros((problem.plan.chains, *like.shape), like.dtype)
        is_sum = name in ("chain.prob", "chain.corr", "chain.corr_squared")  # These keep their precision.
        return stored.arrays[name].astype(stored.arrays[name].dtype if is_sum else like.dtype, copy=False)

    return jax.tree.map_with_path(
        read, jax.eval_shape(start_chain, problem.posterior, np.int64(0), np.int32(0))
    )


def _snapshots(stored: Archive, plan: Plan) -> tuple:
    times = range(stored.header["snapshots"])
    if stored.header["version"] == 1 or not times:
        dense = (stored.arrays[f"snapshots.{k}"] for k in times)
        return tuple(tuple(snapshots.unstack(snapshots.from_dense(codes))) for codes in dense)
    arrays = (stored.arrays[f"snapshots.{name}"] for name in ("size", "entry", "value"))
    rows = snapshots.unstack(snapshots.from_arrays(plan.cells * plan.pairs, *arrays))
    return snapshots.by_time(rows, plan.chains)


def _tempered_alike(stored: Archive, problem: Problem) -> bool:
    """Whether the first chain bears out the powers and the chance associations, which no check covers."""
    header, posterior = stored.header, problem.posterior
    data, shared = posterior.model.data, getattr(posterior.model, "chance", None) is not None
    if shared != ("chain.state.chance" in stored.arrays):
        return False
    if not header.get("rows") or not header["done"] or (_same_rows(stored, posterior) and not shared):
        return True  # No sweep has left a trace, or the rows are the same to the last bit.
    chain = jax.tree.map(lambda x: x[0], _chains(stored, problem))
    squares, density = map(np.asarray, _traces(posterior, chain.state))
    single = data.root.dtype == np.float32
    if chain.residual is None:
        kept, squares = (_observed_squares(data, root) for root in (chain.state.root, data.root))
    else:
        kept = _squares(data, chain.residual)
    if not close(kept, squares, 1e-3 if single else 1e-7):
        return False
    sweeps = header["done"] - problem.plan.warmup
    if not shared or sweeps <= 0 or sweeps % header["thin"]:
        return True
    # The variance of the chance associations shows only in the log density, if this sweep's was kept.
    gap = abs(stored.arrays["draws.log_density"][0, -1] - density)
    return bool(gap <= (1e-5 if single else 1e-9) * (abs(density) + squares.sum()))


def _squares(data: Data, residual: Any) -> Any:
    return ((residual.astype(np.float64) ** 2).sum(2) * data.active).sum(1)


@jax.jit
def _traces(posterior: Posterior, state: State) -> tuple[jax.Array, jax.Array]:
    """Each cell's sum of squared residuals, and the log density."""
    residual = posterior.model.residual(state)
    return _squares(posterior.model.data, residual), gibbs.log_density(posterior, state, residual)


def _observed_squares(data: Data, root: Any) -> Float[np.ndarray, " cell"]:
    """In each cell, what no imputation changes of the variable that lacks the fewest values."""
    found = []
    for rows, missing, basis, active in zip(
        *map(np.asarray, (root, data.missing, data.basis, data.active)), strict=True
    ):
        node = np.where(active, missing.sum(1), np.inf).argmin()
        values, design = rows[node, ~missing[node]].astype(float), basis[:, ~missing[node]].T.astype(float)
        found.append(((values - design @ np.linalg.lstsq(design, values, rcond=1e-5)[0]) ** 2).sum())
    return np.array(found)
