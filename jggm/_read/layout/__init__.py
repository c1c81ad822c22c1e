"""A grid in any layout to one row a sample: matrices with their sheets, and long tables."""
