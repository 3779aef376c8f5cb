"""The loop, and what can be said about it, in exact numbers."""
