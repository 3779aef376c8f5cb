"""Transfer functions, and their state-space forms."""
