"""A multilevel vector autoregression: each series has its own level and trend, and follows its last row."""
