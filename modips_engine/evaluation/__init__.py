"""Exact comparisons of the sets with their source. Every result is confidential."""
