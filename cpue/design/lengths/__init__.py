"""From measured fish to numbers at length and at age."""
