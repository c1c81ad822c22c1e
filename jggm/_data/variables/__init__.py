"""Which columns are variables and covariates, their values, and the transforms of those."""
