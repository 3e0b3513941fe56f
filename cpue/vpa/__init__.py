"""Tuned virtual population analysis, and Turner et al.'s iteration of it with probabilistic ageing."""

from cpue.vpa.age_tables import age_table
from cpue.vpa.discards import DiscardRules, discard_rules
from cpue.vpa.fitting import fit
from cpue.vpa.indices import TuningIndex, indices_at_age, tuning_index
from cpue.vpa.iteration import ModelledCatch, iterate
from cpue.vpa.lowestoft import read_lowestoft
from cpue.vpa.resampling import Bootstrap, Retrospective
from cpue.vpa.results import VPA
from cpue.vpa.stocks import Stock, stock
from cpue.vpa.two_box import read_2box

__all__ = [
    "VPA",
    "Bootstrap",
    "DiscardRules",
    "ModelledCatch",
    "Retrospective",
    "Stock",
    "TuningIndex",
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
