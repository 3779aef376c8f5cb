"""Proves a statement over a whole box of loops, piece by piece, or finds a point of the box at which it fails."""
