"""Time limits, numerical failures and the settings of the process."""
