"""The workshop pack of an index."""

from diagnostics.index_pack.pack import brief_pack

__all__ = ["brief_pack"]
