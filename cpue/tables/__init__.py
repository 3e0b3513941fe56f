"""Read analysts' files and prepare trips."""

from cpue.tables.preparation.bag_limits import bag_limit_share
from cpue.tables.preparation.steps import Preparation, prepare
from cpue.tables.read.table import read_table
from cpue.tables.screening.api import screen

__all__ = ["Preparation", "bag_limit_share", "prepare", "read_table", "screen"]
