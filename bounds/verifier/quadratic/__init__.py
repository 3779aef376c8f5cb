"""Checks a quadratic functional: docs/theory/proof.md."""
