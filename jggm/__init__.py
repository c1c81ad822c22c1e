"""Joint Bayesian Gaussian graphical models for groups laid out in space and time."""
