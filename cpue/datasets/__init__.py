"""The papers' tables, and simulated fisheries with a known truth."""

from cpue.datasets.aged_stock import SimulatedStock, simulate_stock
from cpue.datasets.ingram import ingram_table_1, ingram_table_4
from cpue.datasets.juvenile_survey import TrawlSurvey, simulate_shrimp_effort, simulate_trawl_survey
from cpue.datasets.logbooks import simulate_headboat, simulate_logbook
from cpue.datasets.mackerel import simulate_king_mackerel
from cpue.datasets.multispecies import simulate_red_grouper
from cpue.datasets.nichols import annual_shrimp_bycatch, pooled_bycatch_ages, seamap_surveys
from cpue.datasets.seamap import Seamap, simulate_seamap
from cpue.datasets.shifting_stock import simulate_shifting_stock
from cpue.datasets.shrimp_fleet import ShrimpFleet, simulate_cell_quantiles, simulate_shrimp_fleet
from cpue.datasets.snapper_fishery import SnapperFishery, simulate_snapper_fishery
from cpue.datasets.stratified_survey import StratifiedSurvey, simulate_stratified_survey
from cpue.datasets.truth import true_index

__all__ = [
    "Seamap",
    "ShrimpFleet",
    "SimulatedStock",
    "SnapperFishery",
    "StratifiedSurvey",
    "TrawlSurvey",
    "annual_shrimp_bycatch",
    "ingram_table_1",
    "ingram_table_4",
    "pooled_bycatch_ages",
    "seamap_surveys",
    "simulate_cell_quantiles",
    "simulate_headboat",
    "simulate_king_mackerel",
    "simulate_logbook",
    "simulate_red_grouper",
    "simulate_seamap",
    "simulate_shifting_stock",
    "simulate_shrimp_effort",
    "simulate_shrimp_fleet",
    "simulate_snapper_fishery",
    "simulate_stock",
    "simulate_stratified_survey",
    "simulate_trawl_survey",
    "true_index",
]
