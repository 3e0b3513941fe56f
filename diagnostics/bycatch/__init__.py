"""The tables and figures of bycatch at age."""
