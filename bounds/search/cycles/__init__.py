"""Periodic switching signals: the fastest growing one, and a proof that it grows."""
