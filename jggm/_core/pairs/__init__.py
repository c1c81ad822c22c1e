"""Visiting every pair: the schedule, the tournament, random numbers, and the shaping of loops."""
