"""A shortlist of partners: which pairs are on it, the rounds in which they play, and their data."""
