"""Tuned virtual population analysis, and Turner et al.'s iteration of it with probabilistic ageing."""

from cpue.ageing.age_tables import age_table
from cpue.vpa.catch.iteration import iterate
from cpue.vpa.catch.modelled_catch import ModelledCatch
from cpue.vpa.catch.rules import DiscardRules, discard_rules
from cpue.vpa.inputs.indices import TuningIndex, indices_at_age, tuning_index
from cpue.vpa.inputs.lowestoft import read_lowestoft
from cpue.vpa.inputs.stocks import Stock, stock
from cpue.vpa.inputs.two_box import read_2box
from cpue.vpa.model.api import VPA, fit

__all__ = [
    "VPA",
    "DiscardRules",
    "ModelledCatch",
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
