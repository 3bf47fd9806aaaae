"""Codebooks, which give a draft its public knowledge."""
