"""Catch at age from lengths, discards and bycatch."""
