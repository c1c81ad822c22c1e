"""Serves `versions.Worker`: one call on each line of its input. It must run on the first release too."""

import json
import resource
import sys
import time
import warnings
from typing import Any

import pandas as pd

import jggm
from benchmarks import fits
from benchmarks.harness import Record


class Session:
    def fit(self, file: str, paper: bool = False, **options: Any) -> Record:
        table = pd.read_pickle(file)
        options |= fits.settings("jggm_paper" if paper else "jggm")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start = time.perf_counter()
            self.result = jggm.fit(table, progress=False, **options)
            seconds = time.perf_counter() - start
        diagnostics = self.result.diagnostics()
        return {
            "fit": seconds,
            "converged": not any(issubclass(one.category, jggm.ConvergenceWarning) for one in caught),
            "r_hat": diagnostics["r_hat"].max(),
            "diagnostics": diagnostics.to_dict("index"),
            "length": fits.length(self.result),
            "dtype": self.result.settings["dtype"],
        }

    def extend(self, sweeps: int) -> float:
        """Seconds for each sweep of all chains, with the cost of collecting the result."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            start = time.perf_counter()
            self.result.extend(sweeps)
            return (time.perf_counter() - start) / sweeps

    def edges(self, columns: list[str], **rule: Any) -> list[list[str]]:
        return self.result.edges(**rule)[columns].astype(str).to_numpy().tolist()

    def peak(self) -> float:
        """The most memory that the process has held, in GiB."""
        if sys.platform == "linux":  # There `getrusage` would count the parent's memory at the fork.
            with open("/proc/self/status") as lines:
                return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**20
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


if __name__ == "__main__":
    session = Session()
    for line in sys.stdin:
        method, arguments = json.loads(line)
        print(json.dumps(getattr(session, method)(**arguments)), flush=True)
