"""Time and memory. A job that is timed has the machine to itself."""
