"""A fit in other forms: its own file, ArviZ, CSV and GraphML."""
