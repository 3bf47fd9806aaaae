"""The `modips` command: arguments in, tables and progress out."""
