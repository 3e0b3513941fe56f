"""Delta models, area weights, variances, the index table and files for assessment models."""
