"""Write a run's checkpoints: the paused run, with the prepared data and what identifies the call."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import jax

from jggm._common.atomic import replacing
from jggm._common.errors import InputError, warn
from jggm._data.dataset import Dataset
from jggm._runner.store import archive
from jggm._runner.store.identity import Identity
from jggm._runner.store.paused import Paused


@dataclass
class Checkpoint:
    """A file that belongs to one data set and one set of settings, and is due `every` so many sweeps."""

    path: Path
    every: int
    identity: Identity
    dataset: Dataset
    _failing: bool = False
    _written: bool = False

    def write(self, run: Paused) -> None:
        """The run is worth more than its checkpoint, so a failure only warns, once until a write succeeds."""
        if jax.process_index() > 0:
            return
        settings, checks = self.identity
        try:
            self._check_unclaimed(run)
            with replacing(self.path) as scratch, open(scratch, "wb") as file:
                run.write(
                    file,
                    {"settings": settings},
                    {"check": checks, "dataset": replace(self.dataset, memory=None)},
                )
        except (InputError, MemoryError) as error:
            if not self._failing:
                cause = error if isinstance(error, InputError) else "There is too little memory to write it."
                warn(
                    f"The checkpoint was not saved after {run.history.done:,} sweeps. {cause} The run and "
                    "any earlier checkpoint are unharmed, and each later save is tried as usual.",
                    RuntimeWarning,
                )
            self._failing = True
        else:
            self._failing, self._written = False, True

    def _check_unclaimed(self, run: Paused) -> None:
        """A fit can be extended after another call has taken its checkpoint further, or reused the path."""
        try:
            with archive.opened(self.path, "The checkpoint", "It is damaged.") as stored:
                done, settings = stored.header["done"], stored.header.get("settings")
        except InputError:
            return
        if self._written and settings != json.loads(json.dumps(self.identity.settings)):
            raise InputError(f"{self.path} now holds another run.")
        if done > run.history.done:
            raise InputError(f"{self.path} holds a longer run, of {done:,} sweeps.")
