"""Each imperfection brings variables into w, and adds a term to the flow condition: docs/theory/imperfections.md.

Along every solution, the term's integral over time is not negative, but for what the initial data contribute.
"""
