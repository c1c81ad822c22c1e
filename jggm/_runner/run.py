"""Drive the chains in chunks: progress, automatic length, checkpoints and Ctrl-C."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import jax
import numpy as np
from jax.sharding import Mesh

from jggm._common.errors import InputError
from jggm._common.meanwhile import meanwhile
from jggm._runner import collect, convergence
from jggm._runner.devices.mesh import on
from jggm._runner.devices.placement import Placement, fetch, in_any_process
from jggm._runner.history import History
from jggm._runner.interrupts import held
from jggm._runner.plan import CHUNK_DRAWS, power_of_two
from jggm._runner.programs.chunk import Span
from jggm._runner.progress import Progress
from jggm._runner.store.checkpoint import Checkpoint
from jggm._runner.store.paused import Paused

# With this error two seeds' probabilities differ by under 0.02, even if a run stops on a low estimate.
PRECISE_MCSE = 0.012
# A run gives up once it has had this share of its limit, and seems to need this many times the whole.
_FAIR_SHARE, _HOPELESS = 0.2, 4


class Run:
    """Chains on their devices. They begin afresh if the `start` has no history, which is left unchanged."""

    def __init__(self, start: Paused, mesh: Mesh, checkpoint: Checkpoint | None, progress: bool) -> None:
        self.posterior, self.plan, past = start
        self.mesh, self.checkpoint, self.progress = mesh, checkpoint, progress
        self.interrupted = False
        with on(mesh):
            self._placement = Placement(mesh, self.posterior, self.plan)
            batches = self._placement.restore(past.batches) if past.batches else self._placement.start()
        self.history = replace(past, batches=batches)
        self.slots = self._placement.slots

    @property
    def sweeps(self) -> int:
        """Those done after warm-up; negative during it."""
        return self.history.done - self.plan.warmup

    def pause(self) -> Paused:
        """With several processes, all must call this. It holds until the next sweep."""
        history = replace(self.history, batches=jax.tree.map(fetch, self.history.batches))
        return Paused(self.posterior, self.plan, history)

    def sample(self, draws: int | None) -> None:
        """Go on until each chain has this many draws or, for None, until the answer has settled.

        Ctrl-C ends the run with what there is, and is passed on only if that is nothing. With a checkpoint,
        SIGTERM ends it too, and takes its usual effect once the run is saved.
        """
        termination: AbstractContextManager = held(signal.SIGTERM) if self.checkpoint else nullcontext([])
        with meanwhile(), on(self.mesh), termination as self._terminated:
            self.interrupted = False
            try:
                self._run_stages(draws)
            except KeyboardInterrupt:
                self.interrupted = True
            self._save()
        if self.interrupted and not (self.history.pieces and self.history.snapshots):
            raise KeyboardInterrupt

    def _run_stages(self, draws: int | None) -> None:
        plan, thin = self.plan, self.history.thin
        if draws is not None and draws < self.sweeps // thin:
            raise InputError(
                f"The checkpoint already holds {self.sweeps // thin} draws. Ask for at least that many."
            )
        lengths = plan.stages() if draws is None else [draws * thin]
        bar = Progress(self.progress, plan.warmup, self._ahead(lengths), self.history.done)
        with bar, self._placement.threads() as threads:
            ahead = self._ahead(lengths)
            while ahead:
                length, *ahead = ahead
                self.history = self.history.thinned(thin=plan.auto_thin(length) if draws is None else thin)
                self._run_to(self.plan.warmup + length, threads, bar)
                if not ahead or self._suffices(verdict := self._judge()):
                    break
                arriving = convergence.began_early(self._traces()["edge_count"])
                if arriving and self._may_restart:
                    self._warm_up_again()
                    bar.begin(self.plan.warmup, ahead := lengths)
                elif not arriving and self._is_hopeless(verdict):
                    break
            bar.finish()

    def _ahead(self, lengths: list[int]) -> list[int]:
        return [length for length in lengths if length >= self.sweeps] or [self.sweeps]

    @property
    def _may_restart(self) -> bool:
        return self.plan.warmup_grows and 2 * self.history.done <= self.plan.stages()[-1]

    def _warm_up_again(self) -> None:
        """Count all sweeps so far as warm-up, and add some that tune the steps afresh.

        The early phases are not repeated: chains that climb again arrive no sooner.
        """
        past = self.history
        self.plan = replace(self.plan, warmup=past.done + past.done // 8)
        self.history = History(past.batches, past.done, self.plan.thin or 1)

    def _run_to(self, end: int, threads: ThreadPoolExecutor, bar: Progress) -> None:
        while self.history.done < end:
            if self.checkpoint is not None and in_any_process(bool(self._terminated)):
                raise KeyboardInterrupt
            with held(signal.SIGINT):
                self.history = self.history.thinned(
                    stride=power_of_two((self.sweeps + 1) / self.plan.snapshots)
                )
                span = self._next_span(end)
                self._run_chunk(span, threads)
            bar.reach(span.stop, end, self._judge if self.history.pieces and self.history.snapshots else None)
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
            self.checkpoint.write(self.pause())

    def _suffices(self, verdict: convergence.Verdict) -> bool:
        """A settled run goes on only while that is quick, and buys precision."""
        rough = verdict.slow or verdict.answer.error > PRECISE_MCSE
        return not verdict.symptoms and not (rough and self.plan.is_quick(self.sweeps))

    def _is_hopeless(self, verdict: convergence.Verdict) -> bool:
        share = self.sweeps / self.plan.stages()[-1]
        return share >= _FAIR_SHARE and share * verdict.shortfall > _HOPELESS

    def _traces(self) -> dict[str, np.ndarray]:
        scalars = self.history.draws(*collect.scalar_names(self.posterior), "edge_count")
        edge_count = scalars.pop("edge_count")
        return convergence.traces(scalars, edge_count)

    def _judge(self) -> convergence.Verdict:
        prob = collect.edge_prob(self.posterior, self.plan, self.history, self.slots)
        answer = convergence.Answer.of(prob, collect.snapshots(self.plan, self.history))
        traces = self._traces()
        return convergence.judge(traces, convergence.trace_table(traces), answer)
