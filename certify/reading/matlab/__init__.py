"""MATLAB .mat files, as a system's description. docs/reference/matlab.md gives the rules."""
