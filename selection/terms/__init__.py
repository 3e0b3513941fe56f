"""Choose a model's terms."""
