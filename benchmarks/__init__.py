"""The programs behind every measured figure of the manual. docs/benchmarks.md says how to run them."""
