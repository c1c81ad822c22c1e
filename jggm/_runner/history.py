"""A run so far. It is never changed, only replaced, so that a fit and its extension can share it."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Int16

from jggm._runner.chunk import Chain


@dataclass(frozen=True)
class History:
    """Draws are those after sweeps `thin`, 2 × `thin`, … past warm-up, and snapshots likewise by `stride`.

    Attributes:
        done: Sweeps of each chain, warm-up included.
        pieces: Successive stretches of the draws, as {name: (chain, draw, ...)}.
    """

    batches: tuple[Chain, ...]
    done: int = 0
    thin: int = 1
    stride: int = 1
    pieces: tuple[dict[str, np.ndarray], ...] = ()
    snapshots: tuple[Int16[np.ndarray, "chain cell pair"], ...] = ()

    def draws(self, *names: str) -> dict[str, np.ndarray]:
        """The named quantities, or all."""
        if not self.pieces:
            return {}
        return {
            name: np.concatenate([piece[name] for piece in self.pieces], 1)
            for name in names or self.pieces[0]
        }

    def thinned(self, *, thin: int = 1, stride: int = 1) -> "History":
        """Keep less, for a longer run. Each argument is a multiple of the current value, or is ignored."""
        step, skip = max(1, thin // self.thin), max(1, stride // self.stride)
        pieces = self.pieces
        if step > 1 and pieces:
            pieces = ({name: values[:, step - 1 :: step] for name, values in self.draws().items()},)
        return replace(
            self,
            thin=self.thin * step,
            stride=self.stride * skip,
            pieces=pieces,
            snapshots=self.snapshots[skip - 1 :: skip],
        )
