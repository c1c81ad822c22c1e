"""The cells of the grid: their labels and order, and one small matrix for each."""
