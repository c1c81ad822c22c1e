"""Real people, split into two groups at random: every change between them is false, unless it was planted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.data.studies import read


class Split(NamedTuple):
    """`people` go into each group. A change is planted between the two variables of `pair`."""

    title: str
    table: Callable[[], pd.DataFrame]
    people: int
    sequence: list[str]
    pair: tuple[int, int]

    @property
    def options(self) -> dict[str, Any]:
        return {"space": "half", "subject": "subject", "sequence": self.sequence}

    def deal(self, seed: int, planted: float = 0.0) -> tuple[pd.DataFrame, set[str]]:
        """A table, and the pair. In its group b, the second variable gains this much of the first."""
        table = self.table()
        chosen = np.random.default_rng([seed, 8]).permutation(table["subject"].unique())[: 2 * self.people]
        table = table[table["subject"].isin(chosen)]
        second = table["subject"].isin(chosen[self.people :])
        source, target = table.columns.drop(["subject", *self.sequence])[list(self.pair)]
        scale = table.groupby("subject")[[source, target]].std().mean()
        gain = planted * scale[target] / scale[source] * table[source] * second
        table = table.assign(half=np.where(second, "b", "a"), **{target: table[target] + gain})
        return table, {source, target}


SPLITS = {
    "mood": Split(
        "Mood diary, 8 and 8 people",
        lambda: read("mood_diary.csv.gz").drop(columns="group"),
        8,
        ["day", "beep"],
        (2, 5),
    ),
    "netsim": Split("NetSim, 5 and 5 people", lambda: read("netsim4.csv.gz"), 5, ["time"], (0, 27)),
}
