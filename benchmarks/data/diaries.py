"""People with levels, trends and lagged effects of their own, and three true networks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from benchmarks.data.people import normal, two_graphs

NODES, OWN, CROSS, NIGHT = 10, 0.3, 0.15, 3


class Truth(NamedTuple):
    """`effects` has a row for each target. The other two are precision matrices."""

    table: pd.DataFrame
    effects: Float[np.ndarray, "node node"]
    moment: Float[np.ndarray, "node node"]
    between: Float[np.ndarray, "node node"]


@dataclass(frozen=True)
class Diary:
    """Each variable follows itself by 0.3 and one other by ±0.15. People's levels have edges of ±0.25.

    Attributes:
        prompts: In a day. The process runs on unseen through the night.
        drift: The deviation of a person's change from the first day to the last.
        spread: The deviation of a person's own lagged effects, where the population has one.
        missed: The share of the prompts that are not answered.
        tails: The degrees of freedom of the innovations, if they are not normal.
        memory: Each variable's effect on itself after two steps.
    """

    title: str
    people: int
    days: int
    prompts: int = 1
    drift: float = 0.0
    spread: float = 0.07
    missed: float = 0.0
    tails: float | None = None
    memory: float = 0.0

    @property
    def options(self) -> dict[str, Any]:
        return {"subject": "person", "sequence": ["day", "beep"] if self.prompts > 1 else "day"}

    def simulate(self, seed: int) -> Truth:
        rng, node = np.random.default_rng([seed, 9]), np.arange(NODES)
        moment, between = (two_graphs(rng, NODES)[0] for _ in range(2))
        between = np.where(np.eye(NODES), 1, 0.25 * np.sign(between))
        effects = OWN * np.eye(NODES)
        effects[node, (node + rng.integers(1, NODES, NODES)) % NODES] = CROSS * rng.choice([-1, 1], NODES)
        own = effects + self.spread * (effects != 0) * rng.standard_normal((self.people, NODES, NODES))
        day = self.prompts + NIGHT * (self.prompts > 1)
        x = normal(rng, moment, (20 + self.days * day) * self.people).reshape(-1, self.people, NODES)
        if self.tails:
            x /= np.sqrt(rng.chisquare(self.tails, (*x.shape[:2], 1)) / self.tails)
        for t in range(2, len(x)):
            x[t] += np.einsum("pij,pj->pi", own, x[t - 1]) + self.memory * x[t - 2]
        x, sd = x[20:], x[20:].std(axis=(0, 1))
        drift = np.linspace(-0.5, 0.5, len(x))[:, None, None] * normal(rng, between, self.people)[:, ::-1]
        x = x + normal(rng, between, self.people) + self.drift * drift
        step, person = np.indices(x.shape[:2]).reshape(2, -1)
        table = pd.DataFrame(x.reshape(-1, NODES), columns=[f"x{k + 1}" for k in node])
        table = table.assign(person=person, day=step // day, **{"beep": step % day} if day > 1 else {})
        kept = (step % day < self.prompts) & (rng.random(len(step)) >= self.missed)
        return Truth(table[kept], effects * sd / sd[:, None], moment, between)


DIARIES = {
    "prompts": Diary("100 people × 14 days × 5 prompts", 100, 14, 5),
    "drifting": Diary("The same, with trends of their own", 100, 14, 5, drift=2.0),
    "missed": Diary("The same, with a fifth of the prompts missed", 100, 14, 5, missed=0.2),
    "tails": Diary("The same, with heavy tails and a second lag", 100, 14, 5, tails=5, memory=0.15),
    "days": Diary("300 people × 14 days", 300, 14),
    "days_memory": Diary("The same, with a second lag", 300, 14, memory=0.2),
    "waves": Diary("700 people × 4 waves", 700, 4),
    "waves_drifting": Diary("700 people × 5 waves, with trends of their own", 700, 5, drift=1.0),
}
