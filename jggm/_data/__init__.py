"""A `Table` reduced to what the samplers need for each cell."""
