"""The workshop pack of an index. `headline` is its table and plot alone, and `assembly` is the whole."""
