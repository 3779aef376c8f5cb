"""Tries the methods of proof, cheapest first. Whatever it returns has passed `bounds.verifier`."""
