"""Tuned virtual population analysis, and Turner et al.'s iteration of it with probabilistic ageing."""

from cpue.vpa.age_tables import age_table
from cpue.vpa.fitting import fit
from cpue.vpa.indices import indices_at_age, tuning_index
from cpue.vpa.iteration import iterate
from cpue.vpa.lowestoft import read_lowestoft
from cpue.vpa.rules import discard_rules
from cpue.vpa.stocks import stock
from cpue.vpa.two_box import read_2box

__all__ = [
    "age_table",
    "discard_rules",
    "fit",
    "indices_at_age",
    "iterate",
    "read_2box",
    "read_lowestoft",
    "stock",
    "tuning_index",
]
