"""What a fit can answer, show and store."""
