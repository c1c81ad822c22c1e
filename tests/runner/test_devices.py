"""Sharded runs against the run on one device, and the programs as a GPU would get them."""

import pickle
import re
import socket

import jax
import jax.export
import numpy as np
import pytest

import jggm
from jggm._common.compat import enable_x64
from jggm._runner.programs import chunk
from tests.core.problems import chain_table, posterior_of, small_fit
from tests.runner.compare import assert_same
from tests.runner.worker import SHORT


def result(folder, process):
    return pickle.loads((folder / f"{process}.pickle").read_bytes())


def test_chains_and_cells_spread_over_devices(worker, tmp_path):
    process = worker("devices", tmp_path, JAX_PLATFORMS="cpu")
    expected = small_fit(**SHORT)
    assert process.wait(900) == 0
    assert_same(result(tmp_path, 0), expected, 1e-6)
    # The checkpoint does not depend on the devices.
    longer = SHORT | {"draws": 60}
    assert_same(small_fit(**longer, checkpoint=tmp_path / "run.npz"), small_fit(**longer), 1e-6)


@pytest.mark.slow
def test_two_processes_both_get_the_result_of_one(worker, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
    processes = [worker("process", tmp_path, port, number, JAX_PLATFORMS="cpu") for number in range(2)]
    expected = small_fit(**SHORT)
    for number, process in enumerate(processes):
        assert process.wait(900) == 0
        assert_same(result(tmp_path, number), expected, 1e-6)


@pytest.mark.parametrize(
    ("model", "prior", "sampler"),
    [
        (jggm.PartialCorrelation(), jggm.MRF(), "pair"),
        (jggm.Neighborhood(), jggm.MRF(adjacency=[("r0", "r1")]), "pair"),
        (jggm.Neighborhood(), jggm.MRF.paper(), "cholesky"),
    ],
    ids=["default", "pair", "cholesky"],
)
def test_sweeps_lower_for_cuda_at_full_precision_without_callbacks(model, prior, sampler):
    table = chain_table(np.full((5, 2), 8), 4, seed=0)
    table.loc[0, "a"] = np.nan
    with enable_x64(True):
        posterior = posterior_of(table, model, prior, sampler, dtype="float32")
        chain = jax.eval_shape(chunk.start_chain, posterior, np.int64(0), np.int32(0))

        def advance(chain, span):
            return chunk.advance(
                4, posterior, np.int64(0), np.arange(2), chunk.Span(*span), np.int32(0), chain
            )

        program = jax.export.export(jax.jit(advance), platforms=["cuda"])(
            chain, (0, 1, 1, 1, 1)
        ).mlir_module()
    assert chain.state.coef.dtype == np.float32
    assert not re.search(r"custom_call @\w*(callback|lapack)|stablehlo\.(send|recv|infeed|outfeed)", program)
    products = [line for line in program.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []
