"""The third step: from a mixture to rows."""
