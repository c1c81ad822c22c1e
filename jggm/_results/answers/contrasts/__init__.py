"""What differs between groups, and what they share."""
