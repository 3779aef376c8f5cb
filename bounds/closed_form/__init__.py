"""The published closed-form bound: its formulas, and the claim that puts them to the verifier."""
