"""The output of the commands other than the check."""
