"""The core in the shapes that other JAX programs use: behind `jggm.blocks` and `jggm.numpyro`."""
