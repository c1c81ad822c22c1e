"""The arguments that concern the data, checked before any of it is read."""
