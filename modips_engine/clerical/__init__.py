"""What the boundary uses, but gives no row to. docs/architecture.md lists the little that it is trusted with."""
