"""How earlier releases did things. Their checkpoints resume, and their fits are described, as they began."""
