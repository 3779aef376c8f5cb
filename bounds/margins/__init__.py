"""How far a parameter can move: proofs that cover an interval, and the edge beyond them."""
