"""The first step: what is asked of the rows, and at what share of the budget."""
