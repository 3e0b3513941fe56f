"""The door from R: `cpue.R`, and the Python that it calls through reticulate."""
