"""Proofs for sampled loops with long periods, stepped exactly from one sample to the next."""
