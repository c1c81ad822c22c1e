"""Drive the chains in chunks: progress, automatic length, checkpoints and Ctrl-C."""

import copy
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
from jax.sharding import Mesh
from tqdm import tqdm

from jggm._core.gibbs import Posterior
from jggm._errors import InputError
from jggm._runner import collect, convergence
from jggm._runner.checkpoint import Checkpoint
from jggm._runner.chunk import Span
from jggm._runner.devices import Placement
from jggm._runner.history import History
from jggm._runner.interrupts import uninterrupted
from jggm._runner.plan import CHUNK_DRAWS, Plan, power_of_two


class Run:
    """Chains on their devices. Use it with 64-bit types enabled."""

    def __init__(self, posterior: Posterior, plan: Plan, mesh: Mesh, checkpoint: Checkpoint | None) -> None:
        self.posterior, self.plan, self.checkpoint = posterior, plan, checkpoint
        self._placement = Placement(mesh, posterior, plan)
        self.slots = self._placement.slots
        self.interrupted = False
        if checkpoint is not None and checkpoint.exists():
            self.history = checkpoint.read(posterior, self._placement)
        else:
            self.history = History(self._placement.start(), thin=plan.thin or 1)

    @property
    def sweeps(self) -> int:
        """Those done after warm-up; negative during it."""
        return self.history.done - self.plan.warmup

    def fork(self) -> "Run":
        """A run that can go on without changing this one."""
        other = copy.copy(self)
        other.history = replace(self.history, batches=self._placement.copy(self.history.batches))
        return other

    def sample(self, draws: int | None, progress: bool) -> None:
        """Go on until each chain has this many draws or, for None, until the chains agree.

        Ctrl-C ends the run with what there is, and is passed on only if that is nothing.
        """
        plan, thin = self.plan, self.history.thin
        if draws is not None and draws < self.sweeps // thin:
            raise InputError(
                f"The checkpoint already holds {self.sweeps // thin} draws. Ask for at least that many."
            )
        lengths = plan.stages() if draws is None else [draws * thin]
        lengths = [length for length in lengths if length >= self.sweeps] or [self.sweeps]
        seen = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
        quiet = not (progress and seen and jax.process_index() == 0)
        self.interrupted = False
        bar = tqdm(total=plan.warmup + lengths[0], initial=self.history.done, unit="sweep", disable=quiet)
        try:
            with bar, self._placement.threads() as threads:
                for length in lengths:
                    bar.total = plan.warmup + length
                    thin = plan.auto_thin(length) if draws is None else thin
                    self.history = self.history.thinned(thin=thin)
                    self._run_to(plan.warmup + length, threads, bar)
                    if length < lengths[-1] and self._converged():
                        break
        except KeyboardInterrupt:
            self.interrupted = True
        self._save()
        if self.interrupted and not (self.history.pieces and self.history.snapshots):
            raise KeyboardInterrupt

    def _run_to(self, end: int, threads: ThreadPoolExecutor, bar: tqdm) -> None:
        while self.history.done < end:
            bar.set_description("warm-up" if self.sweeps < 0 else "sampling", refresh=False)
            with uninterrupted():
                self.history = self.history.thinned(
                    stride=power_of_two((self.sweeps + 1) / self.plan.snapshots)
                )
                span = self._next_span(end)
                self._run_chunk(span, threads)
            bar.update(span.stop - span.start)
            if self.checkpoint is not None and span.stop % self.checkpoint.every == 0:
                self._save()

    def _next_span(self, end: int) -> Span:
        """As far as a chunk has room for the draws and snapshots, and no checkpoint is due."""
        plan, past = self.plan, self.history
        draws = max(self.sweeps, 0) // past.thin + CHUNK_DRAWS
        snapshots = min(plan.snapshots, len(past.snapshots) + plan.chunk_snapshots)
        stop = min(end, past.done + plan.chunk, plan.warmup + min(draws * past.thin, snapshots * past.stride))
        if self.checkpoint is not None:
            stop = min(stop, (past.done // self.checkpoint.every + 1) * self.checkpoint.every)
        return Span(past.done, stop, plan.warmup, past.thin, past.stride, past.stale)

    def _run_chunk(self, span: Span, threads: ThreadPoolExecutor) -> None:
        past = self.history
        batches, piece, snapshots = self._placement.advance(threads, past.batches, span)
        if not np.isfinite(piece["log_density"]).all():
            raise InputError(
                "Sampling overflowed. Use dtype='float64', and look for variables of an extreme size "
                "or that others predict exactly."
            )
        self.history = replace(
            past,
            batches=batches,
            done=span.stop,
            pieces=(*past.pieces, piece) if piece["log_density"].size else past.pieces,
            snapshots=(*past.snapshots, *snapshots),
            stale=False,
        ).affordable()

    def _save(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.write(self.history)

    def _converged(self) -> bool:
        scalars = self.history.draws(*collect.scalar_names(self.posterior), "edge_count")
        edge_count = scalars.pop("edge_count")
        prob = collect.edge_prob(self.posterior, self.plan, self.history, self.slots)
        errors = convergence.plausible_errors(prob, collect.snapshots(self.plan, self.history))
        table = convergence.trace_table(scalars, edge_count)
        return not convergence.symptoms(edge_count.shape[1], table, errors)
