"""The logbook and the models of Conn's size that the benchmarks share."""

import pandas as pd

import cpue

TERMS = "factor(year) + type + party + vessel + factor(month) + area + factor(month) * area + area * factor(year)"
PRESENCE = f"cpue > 0 ~ {TERMS}"
DELTA = "cpue ~ year * area + type + party + vessel + factor(month) * area"
AREAS = {"area": "area", "area_weights": {"NCSC": 0.5, "NF": 0.25, "SF": 0.25}}


def trips(path: str | None = None) -> pd.DataFrame:
    """The simulated logbook, or a file with its columns."""
    return pd.read_csv(path) if path else cpue.datasets.simulate_headboat()
