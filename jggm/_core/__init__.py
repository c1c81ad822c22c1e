"""The samplers' kernels: pure JAX, with no tables, files or printing."""
