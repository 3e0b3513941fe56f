"""Choose a model's family."""
