"""What each graph holds: its selected edges, their sizes, and its nodes."""
