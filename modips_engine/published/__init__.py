"""What a set holds beyond the modelled columns. All of it is worked out from synthetic rows, and costs nothing."""
