"""Checks that a loop grows: docs/proofs/instability.md."""
