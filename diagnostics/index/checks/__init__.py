"""The checks of an index model. Each gives one line for all of the model's parts."""
