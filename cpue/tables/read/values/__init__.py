"""Give the cells of a table their types, and point out values that are probably not meant."""
