"""Signs that the summer and fall indices are on different scales, which the regression would read as mortality."""

import numpy as np
import pandas as pd

from cpue.survey.regression import EffortLine, can_fit_line

_TOLERATED = 0.05  # this much moves red snapper's annual M by about a quarter


def scale_notes(surveys: pd.DataFrame, z: pd.DataFrame, months: dict[str, float]) -> list[str]:
    """A note for the clearest sign, if there is any."""
    means = surveys.groupby("season")["index"].mean()
    if len(means) == 2 and np.allclose(means, 1, atol=0.02):
        return [
            "Each season's index averages 1, so they seem to be scaled to their own means, and their ratio is then not "
            "mortality. Give both as catch rates in the same units."
        ]
    if "nominal" in surveys:
        sums = surveys.dropna(subset="nominal").groupby("season")[["index", "nominal"]].sum()
        ratio = sums["index"] / sums["nominal"]
        if len(ratio) == 2 and abs(excess := np.log(ratio["fall"] / ratio["summer"])) > _TOLERATED:
            return [
                f"The seasons may be on different scales: the index is {ratio['summer']:.2f} times the mean catch rate "
                f"in summer and {ratio['fall']:.2f} times in fall.{_effect(excess, z, months)} Fit both with a family "
                'that keeps the mean, such as "gamma", and with the same terms and levels.'
            ]
    seasonal = z.groupby("season")["median"].agg(["mean", "sem"])
    if len(rising := seasonal.index[seasonal["mean"] + 2 * seasonal["sem"] < 0]):
        return [
            f"Year classes grow in number over the {rising[0]} in most years, so the two surveys seem to be on "
            "different scales. Check their units, and that both catch these fish equally well."
        ]
    return []


def _effect(excess: float, z: pd.DataFrame, months: dict[str, float]) -> str:
    """What it does to M if the fall's log index is too high by `excess`."""
    if "effort" not in z or not can_fit_line(effort := z["effort"].to_numpy()):
        return ""
    errors = z["season"].map({"summer": -excess / months["summer"], "winter": excess / months["winter"]})
    change = EffortLine(effort).in_each_draw(errors.to_numpy()[:, None])["M_annual"].item()
    return f" That difference {'raises' if change > 0 else 'lowers'} annual M by {abs(change):.2f}."
