"""Finds functionals that are quadratic on each cone of a fan, for switching too fast for one quadratic form."""
