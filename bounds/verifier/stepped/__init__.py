"""Checks a sampled loop by stepping it exactly: docs/proofs/stepped.md."""
