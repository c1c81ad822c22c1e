"""BDgraph's Gaussian copula model, for ordinal items."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float

from benchmarks.harness.jobs import Unavailable

# The copula model at its default length, told the density of edges
BDGRAPH = """if (!requireNamespace("BDgraph", quietly = TRUE)) quit(status = 3)
args <- commandArgs(TRUE); set.seed(0); x <- as.matrix(read.csv(args[1]))
found <- BDgraph::bdgraph(x, method = "gcgm", g.prior = as.numeric(args[2]), cores = 1, verbose = FALSE)
writeBin(c(found$p_links + t(found$p_links)), args[1])"""


def edge_prob(data: pd.DataFrame, density: float) -> Float[np.ndarray, "p p"]:
    rscript, missing = shutil.which("Rscript"), Unavailable("BDgraph is not installed (r-cran-bdgraph).")
    if rscript is None:
        raise missing
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "x", index=False)
        script = BDGRAPH.replace("\n", "; ")
        done = subprocess.run([rscript, "-e", script, path, str(density)], capture_output=True, text=True)
        if done.returncode:
            raise missing if done.returncode == 3 else RuntimeError(f"bdgraph failed:\n{done.stderr}")
        return np.fromfile(path).reshape(data.shape[1], -1)
