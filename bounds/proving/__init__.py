"""Tries the methods of proof, quickest first. Whatever it returns has passed `bounds.verifier`."""
