"""Checks a sampled loop by stepping it exactly: docs/theory/stepped.md."""
