"""Looks for a start from which a loop with limits does not recover: docs/theory/clipping.md."""
