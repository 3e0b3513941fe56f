"""The tuned VPA itself."""
