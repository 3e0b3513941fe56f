"""The model's index beside the design-based one, and the checks that say when they part.

The design-based index is unbiased whatever the catches' distribution, so its error is the yardstick. Both come from the
same tows, which makes their difference less variable than that, and the checks slow to warn.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from cpue.errors import DataError
from cpue.formula.levels import level_values
from cpue.index.model import IndexModel
from cpue.index.population.strata import crossed_with_year
from cpue.index.result import Index
from cpue.index.years import TimeAxis
from cpue.support.dialect import option
from cpue.support.findings import Finding, about
from cpue.support.lognormal import log_sd
from cpue.support.messages import listing
from cpue.support.options import require_number
from cpue.tables.columns import label, match_column
from diagnostics.index.comparison import require_index

_LEVEL = 1.15  # the least ratio of levels that matters
_DRIFT = 1.25  # of the two trends, from the first year to the last
_YEAR = 1.5  # in one year
_MEDIAN_CV = 0.5  # the model's over the design's, in the median year
_ONE_CV = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class DesignComparison:
    """`table` has both indices, scaled to a mean of one in the years that both have, with their CVs and `ratio`.

    `level` is the model's sum over the design's, where the two are in the same units. `checks` say where they part.
    """

    table: pd.DataFrame
    level: float | None
    checks: tuple[Finding, ...]

    def __repr__(self) -> str:
        table = self.table[["year", "model", "model_cv", "design", "design_cv", "ratio"]]
        printed = table.to_string(index=False, float_format="{:.3f}".format, na_rep="NA")
        return "\n\n".join([printed, "\n".join(check.wrapped() for check in self.checks)])


def compare_with_design(
    index: Index, design: Index, *, factor: float | Literal["auto"] | None = "auto"
) -> DesignComparison:
    """Set a model's index beside the design-based one, and check their levels, their trends and their CVs.

    Args:
        index: The model's index.
        design: What `cpue.stratified_index` returns.
        factor: What the design-based index is multiplied by to be in the model's units, or None to compare no levels.
            By default they are compared if both are totals, or both means, of the same tows over the ground.

    Returns:
        The comparison, with its `table` and its `checks`.

    Examples:
        >>> import cpue, diagnostics
        >>> survey = cpue.datasets.simulate_stratified_survey()
        >>> design = cpue.stratified_index("catch_kg / swept_km2", survey.tows, strata=survey.strata)
        >>> model = cpue.single_glm("catch_kg / swept_km2 ~ year + stratum", survey.tows, "tweedie")
        >>> index = model.index(area="stratum", area_weights=survey.strata.set_index("stratum")["area"])
        >>> round(diagnostics.compare_with_design(index, design).level, 1)
        1.0
    """
    require_index(index)
    require_index(design)
    ours, theirs = (each.table.set_axis(each.table["year"].map(label)) for each in (index, design))
    years = TimeAxis.of(dict.fromkeys([*ours.index, *theirs.index])).labels
    ours, theirs = ours.reindex(years), theirs.reindex(years)
    common = (ours["cv"].notna() & theirs["cv"].notna()).to_numpy()
    if not common.any():
        raise DataError("The model's index and the design-based one have no year in common. Check their years.")
    if isinstance(factor, str):
        factor = _common_units(index, design, ours[common], theirs[common])
    elif factor is not None:
        require_number("factor", factor, positive=True)
    table = pd.DataFrame({"year": level_values(years)}, years)
    for name, each in (("model", ours), ("design", theirs)):
        scaled = each[["scaled_index", "lcl", "ucl"]] / each["scaled_index"][common].mean()
        table[[name, f"{name}_lcl", f"{name}_ucl"]] = scaled.astype(float)
        table[f"{name}_cv"] = each["cv"].astype(float)
    table["ratio"] = (table["model"] / table["design"]).where(common)
    level = None if factor is None else float(ours["index"][common].sum() / theirs["index"][common].sum() / factor)
    both = table[common]
    checks = [*([] if level is None else [_level(level, both, index)]), _trend(both), _precision(both)]
    return DesignComparison(table.reset_index(drop=True), level, tuple(checks))


def covers_the_ground(index: Index) -> bool:
    """Whether a model's index is a mean over real ground. A marginal mean at an average depth has no such level."""
    model, request = index.model, index.request
    if not isinstance(model, IndexModel) or request is None:
        return False
    if request.grid is not None or model.parts.domain is not None:
        return True
    area = request.area or next(iter(crossed_with_year(model.parts)), None)
    weighed = [model.year, *([area] if area and request.area_weights is not None else [])]
    columns = (name for part in model.parts for name in part.predictor_columns)
    return len(weighed) == 2 and all(match_column(weighed, name) for name in columns)


def is_total(design: Index) -> bool:
    """Whether a design-based index is the sum of its strata's, and not their mean."""
    return " total of " in design.title


def _common_units(index: Index, design: Index, ours: pd.DataFrame, theirs: pd.DataFrame) -> float | None:
    """The same tows give the same nominal series, so that its ratio is that of the units."""
    if not covers_the_ground(index) or index.request is None or index.request.total != is_total(design):
        return None
    ratios = (ours["nominal"] / theirs["nominal"]).to_numpy(float)
    is_alike = (ours["n"] == theirs["n"]).all() and np.allclose(ratios, ratios[0], rtol=1e-6, atol=0)
    return float(ratios[0]) if is_alike else None


def _level(level: float, both: pd.DataFrame, index: Index) -> Finding:
    name = "Level against the design"
    error = np.sqrt(((both["design"] * both["design_cv"]) ** 2).sum()) / both["design"].sum()
    cause = (
        f"Over all years the model's index is {level:.2f} of the design-based one, whose sum has a CV of {error:.2f}."
    )
    if abs(np.log(level)) < max(np.log(_LEVEL), 2 * error):
        return Finding(name, "ok", cause)
    effect = "An assessment that fixes catchability, or has a prior on it, would inherit the difference."
    remedy = "Check that the model's index covers the same ground as the strata."
    if getattr(index.model, "family", None) not in ("lognormal", "inverse_gaussian", "inverse_gamma"):
        return Finding(name, "warning", cause, effect, remedy)
    remedy += f" This family's mean rests on the shape of its tail, so try {option('family', 'gamma')}."
    return Finding(name, "warning", cause, effect, remedy, change={"family": "gamma"})


def _trend(both: pd.DataFrame) -> Finding:
    name = "Trend against the design"
    if len(both) < 3:
        return Finding(name, "note", "The two indices share too few years for their trends to be compared.")
    departures = np.log(both["ratio"].to_numpy())
    departures -= np.median(departures)
    # A year that happens to miss the large catches has too low a CV as well, so none counts as below the median.
    errors = log_sd(np.maximum(both["design_cv"], both["design_cv"].median()).to_numpy())
    times = TimeAxis.of(both["year"]).times
    slopes = (times - times.mean()) / ((times - times.mean()) ** 2).sum() * np.ptp(times)
    drift, drift_error = slopes @ departures, np.sqrt(slopes**2 @ errors**2)
    apart = abs(departures) > np.maximum(np.log(_YEAR), ndtri(1 - 0.025 / len(both)) * errors)
    causes = []
    if abs(drift) > max(np.log(_DRIFT), 2 * drift_error):
        causes.append(f"From first to last, the model's index drifts by {np.expm1(drift):+.0%} against the design's.")
    if apart.any():
        years = [f"{ratio:.2f} in {year}" for year, ratio in both.loc[apart, ["year", "ratio"]].to_numpy(object)]
        causes.append(f"The ratio of the scaled indices is {listing(years)}, beyond the design's error.")
    if not causes:
        span = f"{both['ratio'].min():.2f} to {both['ratio'].max():.2f}"
        return Finding(name, "ok", f"The ratio of the scaled indices runs from {span}, within the design's error.")
    effect = "Either the model corrects for something that changed, such as the vessel, or it imposes a wrong shape."
    remedy = "See which term moves those years in the step plot, and try a model that crosses the strata with the year."
    return Finding(name, "warning", " ".join(causes), effect, remedy, subjects=about(both["year"][apart]))


def _precision(both: pd.DataFrame) -> Finding:
    name = "CVs against the design"
    ratios = both["model_cv"] / both["design_cv"]
    cause = (
        f"The median CV is {both['model_cv'].median():.2f} by the model and {both['design_cv'].median():.2f} by design."
    )
    far = both[ratios < _ONE_CV]
    if far.empty and not ratios.median() < _MEDIAN_CV:
        return Finding(name, "ok", cause)
    if len(far):
        years = [f"{row.model_cv:.2f} against {row.design_cv:.2f} in {row.year}" for row in far.itertuples()]
        cause += f" It is {listing(years, 4)}."
    effect = (
        "A few large catches drive the design's CV. If the model takes them for rarer than they are, an assessment "
        "will follow its index too closely."
    )
    remedy = "Look at the largest catches and the upper tail of the QQ plot, or let the assessment add to the CVs."
    return Finding(name, "warning", cause, effect, remedy, subjects=about(far["year"]))
