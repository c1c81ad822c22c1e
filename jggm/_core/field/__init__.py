"""The Markov random field on the graphs."""
