"""Files and tables, reduced to what the samplers need for each cell."""
