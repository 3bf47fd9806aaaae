"""The model families, behind one interface."""
