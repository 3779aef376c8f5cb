"""Solvers for homogeneous linear matrix inequalities. They only propose: see `bounds.verifier`."""
