"""What the boundary uses, but the guarantee does not rest on. None of it is given a row or a query's answer."""
