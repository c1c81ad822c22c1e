"""The parts of jggm as pure JAX functions, for use inside other programs.

Each is written for one chain, runs under `jit`, `vmap` and `scan`, and returns the dtype of its input.
Regions, periods and variables are known by their index. `*grid` in a shape is (region, period), or
nothing for a single graph.

Keys may be of any of JAX's generators. Shapes are always checked, and values only where they are not traced.
Hyperparameters are float64 whenever JAX allows that, even for float32 data, so enable it for problems of many
thousand pairs. A cell that `MRF.paper()` leaves out has no edges, and probabilities of 0.
"""

from jggm._interop.chain import Info, State, init, log_density, sweep
from jggm._interop.field import log_normalizer, update_field
from jggm._interop.gram import Stats, draw_coefficients, gram_stats
from jggm._interop.latent import draw_latent, latent_bounds
from jggm._interop.repair import positive_definite

__all__ = [
    "Info",
    "State",
    "Stats",
    "draw_coefficients",
    "draw_latent",
    "gram_stats",
    "init",
    "latent_bounds",
    "log_density",
    "log_normalizer",
    "positive_definite",
    "sweep",
    "update_field",
]
