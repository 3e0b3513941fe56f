"""The door from R: the R package in `cpue`, `cpue.R` which sources it, and the Python that it calls."""
