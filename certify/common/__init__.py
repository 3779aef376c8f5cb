"""What every layer uses: the error for bad input, the size limits, safe text and the version."""
