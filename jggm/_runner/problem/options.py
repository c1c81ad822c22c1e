"""The arguments of `jggm.fit` that are about the run, checked."""

import os
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from jggm._common.choice import check_choice
from jggm._common.errors import InputError
from jggm._runner.problem.shortlist.choice import checked
from jggm._spec.choices import choose
from jggm._spec.models import Neighborhood, PartialCorrelation, check_sampler
from jggm._spec.priors import MRF, Bernoulli
from jggm._spec.settings import as_values


@dataclass(frozen=True)
class Sampling:
    """What decides the draws."""

    model: PartialCorrelation | Neighborhood
    prior: MRF | Bernoulli
    sampler: str
    dtype: str
    chains: int
    seed: int
    warmup: int | None
    draws: int | None
    thin: int | None
    keep_edges: Any
    partners: Any

    @classmethod
    def of(
        cls, model: Any, prior: Any, sampler: Any, dtype: Any, keep_edges: Any, partners: Any, **counts: Any
    ) -> "Sampling":
        model, prior = choose(model, prior)
        check_sampler(model, sampler)
        check_choice("dtype", dtype, ("auto", "float64", "float32"))
        chains, seed = whole("chains", counts["chains"], 1), whole("seed", counts["seed"], 0, 2**63)
        warmup, draws, thin = (
            None if counts[name] is None else whole(name, counts[name], least)
            for name, least in (("warmup", 0), ("draws", 1), ("thin", 1))
        )
        return cls(
            model, prior, sampler, dtype, chains, seed, warmup, draws, thin, keep_edges, checked(partners)
        )

    def settings(self) -> dict[str, Any]:
        """As a fit records them."""
        return {
            "model": repr(self.model),
            "prior": repr(self.prior),
            "model_values": as_values(self.model),
            "prior_values": as_values(self.prior),
            "sampler": self.sampler,
            "chains": self.chains,
            "seed": self.seed,
        }


@dataclass(frozen=True)
class Running:
    """Where a run takes place, and how it is kept and shown. None of it changes the draws."""

    devices: Any
    checkpoint: Path | None
    checkpoint_every: int | None
    progress: bool

    @classmethod
    def of(cls, devices: Any, checkpoint: Any, checkpoint_every: Any, progress: bool) -> "Running":
        if checkpoint is None and checkpoint_every is not None:
            raise InputError(
                "checkpoint_every has no effect without checkpoint. Give a file to keep the run in."
            )
        every = None if checkpoint_every is None else whole("checkpoint_every", checkpoint_every, 1)
        return cls(devices, None if checkpoint is None else _checkpoint_path(checkpoint), every, progress)


def whole(name: str, value: Any, least: int, limit: int = 2**31) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) < limit:
        raise InputError(
            f"{name}={value!r} is not possible. Give a whole number from {least} to {limit - 1}."
        )
    return int(value)


def _checkpoint_path(checkpoint: Any) -> Path:
    if not isinstance(checkpoint, str | os.PathLike) or Path(checkpoint).is_dir():
        raise InputError(f"checkpoint={checkpoint!r} is not possible. Give the path of a file.")
    path = Path(checkpoint).expanduser().absolute()
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(
            f"The checkpoint cannot be written in {path.parent}. Create that folder, or choose another."
        )
    return path
