"""The workshop pack of an index. `headline` is its table and plot alone, and `pack` is the whole."""
