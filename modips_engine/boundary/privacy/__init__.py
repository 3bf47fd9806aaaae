"""Guarantees, noise, and the accountant through which all of it passes."""
