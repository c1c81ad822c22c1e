"""Directions that no sparse graph describes: hidden causes, and those that the data have lost."""
