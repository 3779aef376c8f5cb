"""Finds functionals that are the largest of several quadratic ones."""
