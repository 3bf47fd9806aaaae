"""A first spec, drafted from a file for its curator to review."""
