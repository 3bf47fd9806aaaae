"""What a table may hold, and how its values are coded."""
