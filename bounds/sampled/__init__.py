"""Sampled loops, stepped exactly from one sample to the next: the search, and the proofs for long periods."""
