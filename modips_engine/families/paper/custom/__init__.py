"""The `custom` family: the user's own model."""
