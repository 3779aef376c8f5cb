"""Numbers that depend on named parameters, in exact arithmetic: docs/theory/parameters.md."""
