"""The published closed-form bound, as a table and as a section of the report."""
