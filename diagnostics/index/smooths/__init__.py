"""The figures, tables and checks of penalized smooths."""
