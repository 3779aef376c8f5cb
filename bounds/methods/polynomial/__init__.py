"""Finds a polynomial for each mode, which decides a loop without delay close to its least dwell time."""
