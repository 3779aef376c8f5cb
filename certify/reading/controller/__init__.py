"""The controller of a system."""
