"""Write a run's checkpoints: the paused run, with the prepared data and what identifies the call."""

from dataclasses import dataclass, replace
from pathlib import Path

import jax

from jggm._common.atomic import replacing
from jggm._common.errors import InputError, warn
from jggm._data.dataset import Dataset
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

    def write(self, run: Paused) -> None:
        """The run is worth more than its checkpoint, so a failure only warns, once until a write succeeds."""
        if jax.process_index() > 0:
            return
        settings, checks = self.identity
        try:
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
            self._failing = False
