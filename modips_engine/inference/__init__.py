"""Estimates and intervals from the synthetic sets."""
