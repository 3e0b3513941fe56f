"""Turn an analyst's file into a typed table."""
