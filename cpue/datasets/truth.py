"""The true index behind each simulated logbook and survey."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from cpue.datasets.logbooks import headboat_truth, logbook_truth
from cpue.datasets.mackerel import king_mackerel_truth
from cpue.datasets.multispecies import red_grouper_truth
from cpue.datasets.shifting_stock import shifting_stock_truth
from cpue.support.messages import require_choice

_TRUTHS = {
    "logbook": logbook_truth,
    "headboat": headboat_truth,
    "red_grouper": red_grouper_truth,
    "king_mackerel": king_mackerel_truth,
    "shifting_stock": shifting_stock_truth,
}


def true_index(dataset: str, *, area_weights: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Give what an index from a simulated data set should find, whatever its seed and size.

    Every effect but year and area is at its average on the link scale.

    Args:
        dataset: The name of the simulator without "simulate_", such as "logbook" or "red_grouper".
        area_weights: Each area's weight. By default, areas count equally.

    Returns:
        A table of year, index and scaled_index.

    Examples:
        >>> from cpue import datasets
        >>> len(datasets.true_index("logbook"))
        10
    """
    require_choice("dataset", dataset, _TRUTHS)
    return _TRUTHS[dataset](area_weights)
