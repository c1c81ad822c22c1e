"""The other methods that jggm is set beside."""
