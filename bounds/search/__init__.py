"""The search for a signal under which the loop grows, and the evidence for it."""
