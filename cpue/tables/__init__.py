"""Read analysts' files and prepare trips."""

from cpue.tables.reading import read_table

__all__ = ["read_table"]
