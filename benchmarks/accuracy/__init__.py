"""Ranking, error rates and intervals. These jobs run side by side, one to a core."""
