"""From a column's values to the cells that the model sees, and back."""
