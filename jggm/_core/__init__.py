"""Kernels, models and priors: pure JAX, with no tables, files or printing."""
