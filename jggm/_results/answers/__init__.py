"""The questions that a fit answers, each from its `Record`."""
