"""Whole households: the default model, with a household in each class."""
