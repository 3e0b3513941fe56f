"""The tables and figures of juvenile mortality and the recruitment index."""

from diagnostics.juvenile_m.pack import juvenile_pack

__all__ = ["juvenile_pack"]
