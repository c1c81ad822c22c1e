"""Chains, chunks, devices, checkpoints and running sums."""
