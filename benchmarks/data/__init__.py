"""Simulated designs with a known truth, and the real tables."""
