"""Small helpers that every layer may use, and that use no layer."""
