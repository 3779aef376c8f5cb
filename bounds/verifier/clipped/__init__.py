"""Checks claims about a loop whose input is clipped: docs/theory/clipping.md."""
