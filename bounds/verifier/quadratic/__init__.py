"""Checks a quadratic functional: docs/proof.md."""
