"""Parse a formula and expand it into terms."""
