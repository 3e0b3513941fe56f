"""The variance of an index."""
