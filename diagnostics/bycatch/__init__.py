"""The tables and figures of bycatch at age."""

from diagnostics.bycatch.pack import bycatch_pack

__all__ = ["bycatch_pack"]
