"""The jggm command."""
