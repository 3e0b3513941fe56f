"""Random terms: their groups, their covariance and the checks of both."""
