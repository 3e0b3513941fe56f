"""A stock's tables and indices, and the files that hold them."""
