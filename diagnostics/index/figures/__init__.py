"""Drawing only: each function turns a small result into a matplotlib figure."""
