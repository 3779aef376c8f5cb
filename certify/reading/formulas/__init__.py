"""Formulas as text: a grammar, and exact values. No text is ever run as code."""
