"""The tables and figures of juvenile mortality and the recruitment index."""
