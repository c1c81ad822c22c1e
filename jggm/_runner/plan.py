"""How long a run is, and how much of it is kept. All of it follows from the shape, never from a clock."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Int
from numpy.typing import DTypeLike

from jggm._common.pair_order import PairOrder, pair_count

# The most snapshots over all chains, of a small problem and of a large one. At least half of that are kept.
_MOST_SNAPSHOTS, _MOST_LARGE_SNAPSHOTS = 1024, 512
_LARGE_ENTRIES = 2**17
# From this many pairs × cells, sums over sweeps take most of the memory, and sweeps are too few to need more
# precision than the data's.
_HUGE_ENTRIES = 2**20
# The most draws, and entries of snapshots, that one chunk hands back
CHUNK_DRAWS = 32
_CHUNK_ENTRIES = 2**24
# A run of automatic length keeps at most this many draws of each chain.
_AUTO_DRAWS = 1000
# A unit of work takes about 0.03 µs on a CPU core. A run of automatic length may take this many a chain, or
# the larger number to reach a length at which large problems have a chance to converge.
_AUTO_WORK, _PATIENT_WORK, _PATIENT_SWEEPS = 8e8, 6e9, 3000
_LEAST_LIMIT = 500  # Sweeps that a run may take, however large
# While a run has taken less work than this, precise probabilities are worth the wait.
_QUICK_WORK = 1e8
_STAGES: tuple[int, ...] = (100, 150, 200, 250, 300, 375, 500, 750)
_STAGES += (1000, 1500, 2000, 3000, 4000, 6000, 8000, 12000, 16000, 24000)
_CHUNK_WORK = 8e7
_CHECKPOINT_WORK = 2e9


@dataclass(frozen=True)
class Plan:
    """The settings that decide which numbers a run produces, and the problem's size.

    Attributes:
        thin: Sweeps for each kept draw; None lets a run of automatic length choose.
        kept: The pairs whose draws are kept.
        warmup_grows: Whether a run of automatic length may take its draws so far for more warm-up.
        rounds: Of a shortlist, or None for all pairs.
        listed: As in `PairOrder`. Until the list is known, all its rounds count as full.
    """

    cells: int
    nodes: int
    chains: int
    seed: int
    warmup: int
    thin: int | None
    kept: Int[np.ndarray, " kept"]
    warmup_grows: bool = False
    rounds: int | None = None
    listed: Int[np.ndarray, " pair"] | None = None

    @cached_property
    def order(self) -> PairOrder:
        return PairOrder(self.nodes, self.listed)

    @property
    def pairs(self) -> int:
        return self.lanes if self.listed is None else len(self.listed)

    @property
    def lanes(self) -> int:
        """The pairs that a sweep has room for."""
        return pair_count(self.nodes) if self.rounds is None else self.rounds * ((self.nodes + 1) // 2)

    @property
    def work(self) -> float:
        """A rough cost of one chain's sweep. A pair's products grow with the variables, up to a point."""
        if self.rounds is not None:
            return self.cells * self.lanes * (2 + self.rounds / 25) + 4000
        return self.cells * self.nodes * (self.nodes + 8) / 2 * (1 + min(self.nodes, 200) / 100) + 4000

    @property
    def default_warmup(self) -> int:
        """One that can grow starts short."""
        if self.cells * pair_count(self.nodes) < 2e5:
            return 150 if self.warmup_grows else 500
        return 60 if self.warmup_grows else 200

    @property
    def snapshots(self) -> int:
        """The most for each chain."""
        most = _MOST_SNAPSHOTS if self.cells * self.pairs <= _LARGE_ENTRIES else _MOST_LARGE_SNAPSHOTS
        return 2 * -(-most // (2 * self.chains))

    @property
    def chunk_snapshots(self) -> int:
        """The most that one chunk hands back."""
        return max(1, min(CHUNK_DRAWS, _CHUNK_ENTRIES // (self.cells * self.lanes)))

    @property
    def chunk(self) -> int:
        """The most sweeps between two looks at the progress bar and at Ctrl-C."""
        sweeps = _CHUNK_WORK / self.work
        # A large chunk spends about two sweeps' time on getting its memory, so it is let run longer.
        return max(1, int(sweeps), int(min(4 * sweeps, 24)))

    @property
    def checkpoint_every(self) -> int:
        return max(10, int(_CHECKPOINT_WORK / self.chains / self.work))

    def is_quick(self, sweeps: int) -> bool:
        """A shortlist counts as all pairs here, or it would spend what it saves on precision."""
        return sweeps * replace(self, rounds=None).work < _QUICK_WORK

    def stages(self) -> list[int]:
        """The lengths at which a run of automatic length may stop."""
        each = self.work
        most = max(_AUTO_WORK / each, min(_PATIENT_WORK / each, _PATIENT_SWEEPS), _LEAST_LIMIT)
        lengths = [length for length in _STAGES if length <= most]
        least = max(250 if self.is_quick(250) else 0, min(8 * (self.thin or 1), 1000, lengths[-1]))
        return [length for length in lengths if length >= least]

    @property
    def auto_draws(self) -> int:
        """The most draws that a run of automatic length keeps."""
        return self.stages()[-1] // self.thin if self.thin else _AUTO_DRAWS

    def auto_thin(self, sweeps: int) -> int:
        return self.thin or power_of_two(sweeps / _AUTO_DRAWS)


def sum_dtype(entries: int, dtype: DTypeLike) -> np.dtype:
    return np.dtype(dtype if entries >= _HUGE_ENTRIES else np.float64)


def power_of_two(least: float) -> int:
    """Strides double, so that what a longer run keeps is a subset of what a shorter one did."""
    return 1 << max(0, int(np.ceil(np.log2(max(least, 1)))))
