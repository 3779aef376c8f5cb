"""The closed-loop simulator. It shares no discretisation with the certificates or the search."""

from bounds.simulator.equations import SimulationFailed
from bounds.simulator.running import follows_readings, run
from bounds.simulator.start import Disturbance, Start
from bounds.simulator.window import Window

__all__ = ["Disturbance", "SimulationFailed", "Start", "Window", "follows_readings", "run"]
