"""MATLAB .mat files, as a system's description. docs/matlab.md gives the rules."""
