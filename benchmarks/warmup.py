"""What climbing with Optax saves: the sweeps until the hyperparameters reach the posterior."""

from functools import partial
from typing import Any

import jax
import numpy as np

import jggm
from benchmarks.designs import DESIGNS, FIRST_SEED, groups
from benchmarks.harness import Key, Record, Run, listed, parse, table
from jggm._common.compat import enable_x64
from jggm._core import gibbs
from jggm._core.hyper import CLIMB, learned
from jggm._data.prepare import prepare
from jggm._runner.problem.bind import bind

CHAINS = 4


@jax.jit
def _trace(key: jax.Array, posterior: gibbs.Posterior, progress: jax.Array) -> dict[str, jax.Array]:
    start, rest = jax.random.split(key)

    def step(state: Any, inputs: tuple) -> tuple:
        state = gibbs.sweep(inputs[0], posterior, state, inputs[1])[0]
        return state, gibbs.hypers(posterior, state)

    return jax.lax.scan(
        step, gibbs.init(start, posterior), (jax.random.split(rest, len(progress)), progress)
    )[1]


def _measure(design: str, sweeps: int) -> Record:
    """Both arms start alike and tune their proposals alike. One climbs for its first 200 sweeps."""
    sim = DESIGNS[design](FIRST_SEED)
    tuning = np.linspace(CLIMB, 1, sweeps)
    arms = {"with": np.where(np.arange(sweeps) < min(200, sweeps // 3), 0, tuning), "without": tuning}
    with enable_x64(True):
        posterior = bind(
            prepare(sim.table, **groups(sim)), jggm.PartialCorrelation(), jggm.MRF(), "pair", "float64"
        )
        names = learned(posterior.prior.hypers | posterior.model.scales)
        runs = {
            arm: [_trace(jax.random.key(k), posterior, x) for k in range(CHAINS)] for arm, x in arms.items()
        }
        traces = {
            arm: np.array([[run[name] for name in names] for run in found]) for arm, found in runs.items()
        }
    late = np.concatenate(list(traces.values()))[..., 2 * sweeps // 3 :]
    centre, spread = late.mean(axis=(0, 2))[:, None], late.std(axis=(0, 2))[:, None]
    inside = {arm: (abs(trace - centre) < 2 * spread).all(axis=1) for arm, trace in traces.items()}
    return {
        arm: np.where(there.any(axis=1), there.argmax(axis=1) + 1, sweeps) for arm, there in inside.items()
    }


def main(quick: bool = False, **options: Any) -> None:
    run = Run("warmup", quick, **options)
    designs, sweeps = (["parallel"], 12) if quick else (["parallel", "equal_values", "time_course"], 600)
    records = run.collect(
        {Key("jggm", design, FIRST_SEED): partial(_measure, design, sweeps) for design in designs}
    )
    rows = [
        [
            f"`{key.design}`",
            *(f"{np.median(r[arm]):.0f} ({min(r[arm])} to {max(r[arm])})" for arm in ("with", "without")),
        ]
        for key, r in records.items()
    ]
    run.publish({"runs": listed(records)}, {"warmup": table(["Design", "Climbing", "Sampling alone"], rows)})


if __name__ == "__main__":
    main(**parse(__doc__))
