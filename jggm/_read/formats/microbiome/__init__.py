"""Tables of microbial counts."""
