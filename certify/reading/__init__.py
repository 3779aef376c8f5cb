"""From bytes, or from Python objects, to a checked description of a system."""
