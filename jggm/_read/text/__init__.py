"""Text to a grid of fields: its encoding and delimiter, and where the header and the body are."""
