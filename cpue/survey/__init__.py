"""Juvenile mortality and the recruitment index, from a summer and a fall trawl survey."""

from cpue.survey.effort import seasonal_effort
from cpue.survey.mortality import JuvenileMortality, juvenile_mortality
from cpue.survey.recruitment import RecruitmentIndex, recruitment_index
from cpue.survey.stations import station_indices

__all__ = [
    "JuvenileMortality",
    "RecruitmentIndex",
    "juvenile_mortality",
    "recruitment_index",
    "seasonal_effort",
    "station_indices",
]
