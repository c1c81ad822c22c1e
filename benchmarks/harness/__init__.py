"""Runs jobs, keeps their results by the code that made them, and writes the tables into the manual."""
