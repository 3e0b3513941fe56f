"""From a specification and a table to fitted parts."""
