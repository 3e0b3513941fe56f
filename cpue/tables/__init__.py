"""Read analysts' files and prepare trips."""

from cpue.tables.bag_limits import bag_limit_share
from cpue.tables.preparation import prepare
from cpue.tables.reading import read_table

__all__ = ["bag_limit_share", "prepare", "read_table"]
