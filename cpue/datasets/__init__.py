"""The papers' tables, and simulated fisheries with a known truth."""

from cpue.datasets.ingram import ingram_table_1, ingram_table_4
from cpue.datasets.logbooks import headboat, logbook
from cpue.datasets.multispecies import red_grouper
from cpue.datasets.trawl_survey import king_mackerel
from cpue.datasets.truth import true_index

__all__ = [
    "headboat",
    "ingram_table_1",
    "ingram_table_4",
    "king_mackerel",
    "logbook",
    "red_grouper",
    "true_index",
]
