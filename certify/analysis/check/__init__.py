"""From a problem to its verdict."""
