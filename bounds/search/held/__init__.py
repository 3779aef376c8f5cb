"""One mode held for ever: its characteristic roots and its frequency response."""
