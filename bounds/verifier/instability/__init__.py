"""Checks that a loop grows: docs/theory/instability.md."""
