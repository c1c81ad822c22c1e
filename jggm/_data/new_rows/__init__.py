"""What a fit remembers of its input, and new rows read and transformed alike."""
