"""What the questions that span several graphs share: joint draws in blocks, and the cut of the list."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int, Int16

from jggm._common.errors import InputError
from jggm._common.ranking import within_fdr
from jggm._results.answers.empty import likeliest
from jggm._results.answers.holdout import Claims, Holdout
from jggm._results.arguments import check_number
from jggm._results.record import Record
from jggm._runner.snapshots import SNAPSHOT_SCALE

MIN_SNAPSHOTS = 8
# A claim of a lower probability is not worth naming.
FAR_FROM_ANY_LIST = 0.1

# Pairs that may make a claim although they are seldom edges
Pairs = Int[np.ndarray, " k"] | tuple[()]


def count_draws(record: Record) -> int:
    """The number of joint draws, if they are enough to judge by."""
    count = record.draw_count
    if count < MIN_SNAPSHOTS:
        raise InputError(
            f"The fit holds {count} joint draws of the graphs, too few for this question. "
            "Fit again with more draws."
        )
    return count


def read_draws(
    record: Record, cells: Int[np.ndarray, " cell"], pair: Int[np.ndarray, " k"]
) -> Int16[np.ndarray, "draw cell k"]:
    return record.draws(cells[:, None] * record.pairs + pair)


def drawn_pairs(
    record: Record, cells: Int[np.ndarray, " cell"], least: float = 1, also: Pairs = ()
) -> Iterator[Int[np.ndarray, " k"]]:
    """One or more blocks of the pairs that these cells together have as an edge in `least` draws or more."""
    wanted = sum(map(record.times_drawn, cells), np.zeros(record.pairs, int)) >= max(least, 1)
    wanted[list(also)] = True
    pair = np.flatnonzero(wanted)
    return (pair[span] for span in record.blocks(max(len(pair), 1), len(cells)))


@dataclass(frozen=True)
class Block:
    """Snapshots of some pairs in some cells, set to zero where a cell has no evidence on a pair."""

    pair: Int[np.ndarray, " k"]
    draws: Int16[np.ndarray, "draw cell k"]
    evidence: Bool[np.ndarray, "cell k"]

    @classmethod
    def of(cls, record: Record, cells: Int[np.ndarray, " cell"], pair: Int[np.ndarray, " k"]) -> "Block":
        evidence = record.evidence(cells, pair)
        return cls(pair, read_draws(record, cells, pair) * evidence, evidence)

    def part(self, cells: slice | np.ndarray) -> "Block":
        return Block(self.pair, self.draws[:, cells], self.evidence[cells])

    @property
    def known(self) -> Bool[np.ndarray, " k"]:
        return np.asarray(self.evidence.any(axis=0))

    def mean(self) -> Float[np.ndarray, "draw k"]:
        """The partial correlation, averaged over the cells with evidence."""
        count = np.maximum(self.evidence.sum(axis=0), 1)
        return self.draws.sum(axis=1, dtype=np.int64) / (count * SNAPSHOT_SCALE)

    def present(self) -> Bool[np.ndarray, "draw k"]:
        """Whether more than half of the cells with evidence have the edge."""
        return 2 * np.count_nonzero(self.draws, axis=1) > self.evidence.sum(axis=0)


def find_claims(
    record: Record,
    cells: Int[np.ndarray, " cell"],
    examine: Callable[[Block], Claims],
    fdr: float,
    threshold: float,
    also: Pairs = (),
) -> Claims:
    """Examine every pair, and keep the longest list of the best claims that stays within `fdr`.

    `examine` gives what `holdout.weigh` does, with each claim's `pair`, and a `size` that breaks ties.
    Without `threshold`, a list of certain claims would be padded with hopeless ones to use up `fdr`.
    """
    check_number("fdr", fdr, 0, 1, 0.1)
    check_number("threshold", threshold, 0, 1, 0.5)
    holdout, found = Holdout(count_draws(record)), []
    # Any other claim needs the edge in some cell. Pairs that seldom have it are far from any list.
    for pair in drawn_pairs(record, cells, int(threshold / 2 * holdout.draws), also):
        seen = read_draws(record, cells, pair).any(axis=1).mean(axis=0)
        claims = examine(Block.of(record, cells, pair[(seen >= threshold / 2) | np.isin(pair, also)]))
        holdout.add(claims)
        likely = claims["prob"] >= threshold
        found.append({name: values[likely] for name, values in claims.items()})
    claims = join(found)
    kept = within_fdr(claims["prob"], claims["size"], fdr, holdout)
    return {name: values[kept] for name, values in claims.items()}


def nearest_claim(
    record: Record, cells: Int[np.ndarray, " cell"], examine: Callable[[Block], Claims], also: Pairs = ()
) -> str:
    """A sentence on the best of the claims, for a list that came out empty."""
    blocks = drawn_pairs(record, cells, FAR_FROM_ANY_LIST * count_draws(record), also)
    found = (examine(Block.of(record, cells, pair)) for pair in blocks)
    claims = join([{name: each[name] for name in ("pair", "prob")} for each in found])
    return likeliest(record, claims["pair"], np.where(claims["prob"] >= FAR_FROM_ANY_LIST, claims["prob"], 0))


def join(parts: list[Claims]) -> Claims:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
