"""Simulation studies of the paper's procedures, run with the engine's own code and seeded noise."""
