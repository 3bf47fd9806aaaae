"""The `normal` family: one or several numeric columns, jointly normal within strata."""
