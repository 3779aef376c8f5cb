"""The report of one check, its summary and its JSON."""
