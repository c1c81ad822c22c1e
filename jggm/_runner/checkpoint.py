"""Checkpoints: a NumPy .npz archive of plain arrays, with a JSON header.

It holds `header`, the chains as `chain.*` (pairs in the order of the schedule whose blocks the
header gives), `draws.*`, `snapshots.*`, and `check.*`, which identify the data and the prior.
Format 1 lacks some settings and the chains' residuals, and has a dense array `snapshots.<k>` for each time.
"""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jggm._atomic import replacing
from jggm._core.gibbs import Posterior
from jggm._core.hyper import Hypers, constrain, learned
from jggm._data.dataset import Dataset
from jggm._errors import InputError
from jggm._runner import snapshots
from jggm._runner.chunk import start_chain
from jggm._runner.devices import Placement, to_host
from jggm._runner.history import History
from jggm._runner.plan import Plan

FORMAT = "jggm checkpoint"
VERSION = 2
# Format 1 does not record these settings. They had these values.
_SETTINGS_1 = {"defaults": 1, "subject": None, "sequence": None, "robust": False, "hidden": 0}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def _name(path: tuple) -> str:
    return "chain" + jax.tree_util.keystr(path)


def _probe(hypers: Hypers) -> np.ndarray:
    """Values and densities at a few positions, which tell one prior from another."""
    found = [constrain(hypers, jnp.full(len(learned(hypers)), x)) for x in (-1.0, 0.5)]
    return np.array(jax.tree.leaves(found))


def stored_setting(path: Path | None, setting: str) -> Any:
    """What a run was started with. None for no file, or a bad one, which `Checkpoint.read` refuses."""
    if path is None:
        return None
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            return (_SETTINGS_1 | json.loads(str(archive["header"]))["settings"])[setting]
    except _UNREADABLE:
        return None


class Checkpoint:
    """A file that belongs to one data set and one set of settings."""

    def __init__(
        self,
        path: Path,
        every: int,
        dataset: Dataset,
        posterior: Posterior,
        plan: Plan,
        settings: Mapping[str, Any],
    ) -> None:
        self.path, self.every, self._plan = path, every, plan
        # Residuals hold for these very rows, and another library may compress them to others.
        self._rows = hashlib.sha256(np.asarray(posterior.model.data.root).tobytes()).hexdigest()
        schedule, prior = posterior.model.schedule, posterior.prior
        self._settings = {
            name: settings[name] for name in ("model", "prior", "sampler", "dtype", *_SETTINGS_1)
        } | {
            "chains": plan.chains,
            "seed": plan.seed,
            "warmup": plan.warmup,
            "thin": plan.thin,
            "variables": list(dataset.variables),
            "groups": [
                list(map(str, axis.labels)) if axis else None for axis in (dataset.space, dataset.time)
            ],
            "blocks": [schedule.blocks, schedule.width],
        }
        # Sums of squares in a few fixed directions: the same data give them again, up to rounding,
        # whichever linear algebra library compressed the rows.
        directions = (
            np.cos(np.arange(1, plan.nodes + 1)[:, None] ** 2 * np.arange(1, 5)) / dataset.sd[..., None]
        )
        squares = [((dataset.root @ directions) ** 2).sum(1), (dataset.root**2).sum(1)]
        self._checks = {
            "data": np.column_stack([dataset.n, dataset.df, *squares]),
            "hyperpriors": _probe(prior.hypers | posterior.model.scales),
            "couplings": np.append(prior.weights.space, prior.weights.time),
            "known_edges": np.concatenate(
                [np.flatnonzero(x) for x in (~np.asarray(prior.pairs.free), *prior.pairs[1:])]
            ),
            "known_edges values": np.asarray(prior.pairs.offset)[np.nonzero(np.asarray(prior.pairs.offset))],
            "keep_edges": plan.kept,
        }

    def exists(self) -> bool:
        return self.path.exists()

    def write(self, history: History) -> None:
        chains = to_host(history.batches)
        if jax.process_index() > 0:
            return
        counts = {
            "done": history.done,
            "thin": history.thin,
            "stride": history.stride,
            "snapshots": len(history.snapshots),
            "rows": None if history.stale else self._rows,
        }
        rows = [row for by_chain in history.snapshots for row in by_chain]
        taken = (
            snapshots.to_arrays(snapshots.stack(self._plan.cells * self._plan.pairs, rows)) if rows else {}
        )
        header = {"format": FORMAT, "version": VERSION, "settings": self._settings, **counts}
        arrays: dict[str, Any] = {
            "header": np.array(json.dumps(header)),
            **{_name(path): x for path, x in jax.tree.leaves_with_path(chains)},
            **{f"draws.{name}": x for name, x in history.draws().items()},
            **{f"snapshots.{name}": x for name, x in taken.items()},
            **{f"check.{name}": x for name, x in self._checks.items()},
        }
        with replacing(self.path) as temporary, open(temporary, "wb") as file:
            np.savez(file, **arrays)

    def read(self, posterior: Posterior, placement: Placement) -> History:
        try:
            with open(self.path, "rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(str(archive["header"]))
                self._check(header, archive)
                shapes = jax.eval_shape(start_chain, posterior, np.int64(0), np.int32(0))
                stale = header.get("rows") != self._rows

                def read(path: tuple, like: Any) -> np.ndarray:
                    if stale and _name(path) == "chain.residual":
                        return np.zeros((self._plan.chains, *like.shape), like.dtype)
                    return archive[_name(path)].astype(like.dtype, copy=False)

                chains = jax.tree.map_with_path(read, shapes)
                draws = {
                    name.removeprefix("draws."): archive[name]
                    for name in archive
                    if name.startswith("draws.")
                }
                taken = self._snapshots(header, archive)
        except InputError:
            raise
        except _UNREADABLE as error:
            raise InputError(
                f"{self.path} is not a whole jggm checkpoint. Give another path, or delete it."
            ) from error
        counts = (header["done"], header["thin"], header["stride"])
        return History(placement.restore(chains), *counts, (draws,) if draws else (), taken, stale)

    def _snapshots(self, header: dict[str, Any], archive: Mapping[str, np.ndarray]) -> tuple:
        plan, times = self._plan, range(header["snapshots"])
        if header["version"] == 1 or not times:
            return tuple(
                tuple(snapshots.unstack(snapshots.from_dense(archive[f"snapshots.{k}"]))) for k in times
            )
        arrays = (archive[f"snapshots.{name}"] for name in ("size", "entry", "value"))
        rows = tuple(snapshots.unstack(snapshots.from_arrays(plan.cells * plan.pairs, *arrays)))
        return tuple(rows[k * plan.chains : (k + 1) * plan.chains] for k in times)

    def _check(self, header: dict[str, Any], archive: Mapping[str, np.ndarray]) -> None:
        if header["format"] != FORMAT:
            raise KeyError("format")
        if header["version"] > VERSION:
            raise InputError(
                f"{self.path} is a checkpoint of format {header['version']}, from a newer jggm. Upgrade jggm."
            )
        settings = _SETTINGS_1 | header["settings"]
        differing = [name for name, value in self._settings.items() if settings[name] != value]
        for name, values in self._checks.items():
            stored = archive[f"check.{name}"]
            if stored.shape != values.shape or not np.allclose(stored, values, rtol=1e-9, atol=0):
                differing.append(name)
        if differing:
            raise InputError(
                f"The checkpoint {self.path} is of a run that differs in: {', '.join(differing)}. "
                "Repeat that run's data and settings, or give another path."
            )
