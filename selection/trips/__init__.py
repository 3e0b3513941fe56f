"""Choose the trips that a model is fitted to."""
