"""From fitted parts and a reference population to the numbers of an index."""
