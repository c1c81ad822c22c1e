"""How long a run is, and how much of it is kept. All of it follows from the shape, never from a clock."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from jggm._pair_order import pair_count

# Snapshots: the most over all chains, the bytes that they may take, and the fewest that are of use.
_MOST_SNAPSHOTS = 1024
_SNAPSHOT_BYTES = 2**28
_FEWEST_SNAPSHOTS = 32
# The most draws, and entries of snapshots, that one chunk hands back
CHUNK_DRAWS = 32
_CHUNK_ENTRIES = 2**24
# A run of automatic length keeps at most this many draws of each chain.
_AUTO_DRAWS = 1000
# A unit of work takes about 0.07 µs on a CPU core.
_AUTO_WORK = 3.9e8
_CHUNK_WORK = 4e7
_CHECKPOINT_WORK = 8e8


@dataclass(frozen=True)
class Plan:
    """The settings that decide which numbers a run produces, and the problem's size.

    Attributes:
        thin: Sweeps for each kept draw; None lets a run of automatic length choose.
        kept: The pairs whose draws are kept.
    """

    cells: int
    nodes: int
    chains: int
    seed: int
    warmup: int
    thin: int | None
    kept: Int[np.ndarray, " kept"]

    @property
    def pairs(self) -> int:
        return pair_count(self.nodes)

    @property
    def snapshots(self) -> int:
        """The most for each chain."""
        affordable = _SNAPSHOT_BYTES // (2 * self.cells * self.pairs)
        return max(2, min(_MOST_SNAPSHOTS, max(_FEWEST_SNAPSHOTS, affordable)) // self.chains)

    @property
    def chunk_snapshots(self) -> int:
        """The most that one chunk hands back."""
        return max(1, min(CHUNK_DRAWS, _CHUNK_ENTRIES // (self.cells * self.pairs)))

    @property
    def chunk(self) -> int:
        """The most sweeps between two looks at the progress bar and at Ctrl-C."""
        sweeps = _CHUNK_WORK / work(self.cells, self.nodes)
        # A large chunk spends about two sweeps' time on getting its memory, so it is let run longer.
        return max(1, int(sweeps), int(min(4 * sweeps, 24)))

    @property
    def checkpoint_every(self) -> int:
        return max(10, int(_CHECKPOINT_WORK / self.chains / work(self.cells, self.nodes)))

    def stages(self) -> list[int]:
        """The lengths at which a run of automatic length may stop."""
        most = _AUTO_WORK / work(self.cells, self.nodes)
        lengths = [500 * k for k in (2, 3, 4, 6, 8, 12, 16, 24, 32, 48) if 500 * k <= most]
        return lengths or [500]

    @property
    def auto_draws(self) -> int:
        """The most draws that a run of automatic length keeps."""
        return self.stages()[-1] // self.thin if self.thin else _AUTO_DRAWS

    def auto_thin(self, sweeps: int) -> int:
        return self.thin or power_of_two(sweeps / _AUTO_DRAWS)


def work(cells: int, nodes: int) -> float:
    """A rough cost of one chain's sweep. A pair's matrix products grow with the variables, up to a point."""
    return cells * nodes * (nodes + 8) / 2 * (1 + min(nodes, 200) / 100) + 4000


def default_warmup(cells: int, nodes: int) -> int:
    return 500 if cells * pair_count(nodes) < 2e5 else 200


def power_of_two(least: float) -> int:
    """Strides double, so that what a longer run keeps is a subset of what a shorter one did."""
    return 1 << max(0, int(np.ceil(np.log2(max(least, 1)))))
