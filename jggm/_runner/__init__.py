"""Chains, chunks, devices, checkpoints and running sums."""

import jggm._common.source  # noqa: F401  (before any compiled code loads)
