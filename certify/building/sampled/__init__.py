"""A controller that runs once a period."""
