"""Drive the chains in chunks: progress, automatic length, checkpoints and Ctrl-C."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
from jax.sharding import Mesh
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from tqdm import tqdm

from jggm._core.gibbs import Posterior
from jggm._errors import InputError
from jggm._runner import collect
from jggm._runner.checkpoint import Checkpoint
from jggm._runner.chunk import Span
from jggm._runner.devices import Placement, to_host
from jggm._runner.history import History
from jggm._runner.interrupts import uninterrupted
from jggm._runner.plan import CHUNK_DRAWS, Plan, power_of_two

# A run of automatic length stops once it meets all of these.
_RHAT = 1.03
_ESS_PER_CHAIN = 30
_RMS_ERROR = 0.01
_LIKELY_RMS_ERROR = 0.03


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
        return Span(past.done, stop, plan.warmup, past.thin, past.stride)

    def _run_chunk(self, span: Span, threads: ThreadPoolExecutor) -> None:
        # The history lets go of the chains, so that they are not all held twice.
        batches, past = list(self.history.batches), replace(self.history, batches=())
        self.history = past
        draws, snapshots = self._placement.advance(threads, batches, span)
        before, after = (max(sweep - span.warmup, 0) for sweep in (span.start, span.stop))
        new, fresh = (after // every - before // every for every in (span.thin, span.stride))
        piece = {name: values[:, :new].copy() for name, values in draws.items()}
        if not np.isfinite(piece["log_density"]).all():
            raise InputError(
                "Sampling overflowed. Use dtype='float64', and look for variables of an extreme size "
                "or that others predict exactly."
            )
        self.history = replace(
            past,
            batches=tuple(batches),
            done=span.stop,
            pieces=(*past.pieces, piece) if new else past.pieces,
            snapshots=(*past.snapshots, *(snapshots[:, k].copy() for k in range(fresh))),
        )

    def _save(self) -> None:
        if self.checkpoint is not None:
            self.checkpoint.write(self.history)

    def _converged(self) -> bool:
        chains = self.plan.chains
        for trace in self.history.draws(*collect.scalar_names(self.posterior)).values():
            if trace.shape[1] < 8:
                return False
            if trace.std() and (
                split_gelman_rubin(trace) > _RHAT or effective_sample_size(trace) < _ESS_PER_CHAIN * chains
            ):
                return False
        prob = (
            collect.by_pair(to_host([batch.prob for batch in self.history.batches]), self.slots) / self.sweeps
        )
        if chains == 1:
            return True
        error, likely = prob.var(0, ddof=1) / chains, prob.mean(0) >= 0.1
        # The second test keeps a sea of absent edges from hiding the error of the rest.
        return error.mean() <= _RMS_ERROR**2 and error[likely].sum() <= likely.sum() * _LIKELY_RMS_ERROR**2
