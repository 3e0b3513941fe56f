"""The reference population: what an index averages over."""
