"""The parts of a controller in continuous time, and the plant that it is built for."""
