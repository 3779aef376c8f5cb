"""The closed-loop simulator. It shares no discretisation with the certificates or the search."""

from bounds.simulator.stepping import SimulationFailed, Start, run
from bounds.simulator.window import Window

__all__ = ["SimulationFailed", "Start", "Window", "run"]
