"""The solver, the optimizer and the linear algebra under them."""
