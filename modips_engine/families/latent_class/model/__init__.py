"""The mixture, its cells, and the noisy statistics that it is fitted to."""
