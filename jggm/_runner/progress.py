"""The progress bar: the edges so far, how settled they are, and the time likely left.

It alone reads a clock, and decides nothing.
"""

import math
import sys
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import jax
from tqdm import tqdm

from jggm._common.messages import count
from jggm._runner.convergence import Verdict
from jggm._runner.repeatability import percent

_FORMAT = "{desc}{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}, about {remaining} left{postfix}]"
# Looking at the edges takes at most this share of the time, and waits at least this many seconds.
_SHARE, _PAUSE = 0.03, 1.0


def _is_quiet(wanted: bool) -> bool:
    seen = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    return not (wanted and seen and jax.process_index() == 0)


def steps(items: Collection[Any], what: str, wanted: bool) -> Iterable[Any]:
    """The items, under a bar of their own."""
    return tqdm(items, f"{what}: ", disable=_is_quiet(wanted), bar_format=_FORMAT, leave=False)


class Progress(tqdm):
    """Of a run that will end at one of these numbers of sweeps past warm-up."""

    total: int

    def __init__(self, wanted: bool, warmup: int, lengths: Sequence[int], done: int) -> None:
        super().__init__(
            total=warmup + lengths[0], initial=done, disable=_is_quiet(wanted), bar_format=_FORMAT
        )
        self._due = time.monotonic() + _PAUSE
        self.begin(warmup, lengths)

    def begin(self, warmup: int, lengths: Sequence[int]) -> None:
        """Warm-up may be lengthened as the run goes."""
        self._warmup, self._lengths, self.total = warmup, lengths, warmup + lengths[0]

    def reach(self, done: int, end: int, judge: Callable[[], Verdict] | None) -> None:
        """After `done` sweeps of a stage that ends at `end`. There is no `judge` before the first draws."""
        if self.disable:
            return
        began = time.monotonic()
        # With several processes, all would have to look at once.
        if judge and began >= self._due and jax.process_count() == 1:
            self._show(judge(), done - self._warmup)
            self._due = began + max(_PAUSE, (time.monotonic() - began) / _SHARE)
        self.total = max(self.total, end)
        self.set_description("warm-up" if done < self._warmup else "sampling", refresh=False)
        self.update(done - self.n)

    def finish(self) -> None:
        self.total = self.n

    def _show(self, verdict: Verdict, sweeps: int) -> None:
        answer, needed = verdict.answer, sweeps * verdict.shortfall
        likely = next((length for length in self._lengths if length >= needed), self._lengths[-1])
        self.total = self._warmup + likely
        repeat = "" if math.isnan(answer.repeat) else f", {percent(answer.repeat)} repeatable"
        self.set_postfix_str(count(answer.edges, "edge") + repeat, refresh=False)
