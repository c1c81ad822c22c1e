"""The samplers' kernels: pure JAX, with no tables, files or printing."""

import jggm._common.source  # noqa: F401  (before any compiled code loads)
