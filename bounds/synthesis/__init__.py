"""Gains, averages and whole controllers. They are only candidates until they are checked."""
