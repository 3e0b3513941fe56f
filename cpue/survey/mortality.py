"""Juvenile natural mortality from aged trawl surveys and fishing effort (Nichols, Pellegrin and Ingram 2004)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.ageing.compositions import WHOLE
from cpue.errors import DataWarning, FitError, OptionError, warn
from cpue.simulation.draws import Seed, generator, require_draws, require_memory
from cpue.simulation.summaries import summarize
from cpue.support.arrays import Floats
from cpue.support.messages import notes_paragraphs, require_choice
from cpue.survey.effort import SURVEY_MONTHS, matched_effort, season_spans
from cpue.survey.regression import EffortLine, can_fit_line, truncated_at_zero
from cpue.survey.scales import scale_notes
from cpue.survey.seasonal_z import draw_z, surveys_in_order
from cpue.survey.surveys import KEYS, SeasonalIndices, one_region, read_surveys
from cpue.tables.keyed import name_keys
from cpue.tables.sources import TableLike


@dataclass(frozen=True, repr=False, eq=False)
class JuvenileMortality:
    """Seasonal Zs, and with effort their split into M and q. Z, M and q are per month unless named annual.

    `summary` is the paper's table, whose limits carry the surveys' sampling error only; `with_scatter` adds the
    scatter about the line. `on_medians` is the ordinary regression through the median Zs. The two `without_negative`
    tables repeat the first and the last without the Zs whose median is below zero, and are None if there is none.
    """

    surveys: pd.DataFrame
    z: pd.DataFrame
    draws: pd.DataFrame
    summary: pd.DataFrame
    survey_months: tuple[float, float]
    with_scatter: pd.DataFrame | None = None
    on_medians: pd.DataFrame | None = None
    without_negative: pd.DataFrame | None = None
    on_medians_without_negative: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()

    @property
    def comparison(self) -> pd.DataFrame:
        """Annual M by each method: estimate, se, lcl and ucl."""
        self._require_effort()
        runs = {
            "sampling error only": self.summary,
            "with scatter": self.with_scatter,
            "on medians": self.on_medians,
            "without negative Zs": self.without_negative,
            "on medians, without negative Zs": self.on_medians_without_negative,
        }
        rows = {
            method: table.loc["M_annual"].rename({"median": "estimate", "sd": "se"})[["estimate", "se", "lcl", "ucl"]]
            for method, table in runs.items()
            if table is not None
        }
        return pd.DataFrame(rows).T.rename_axis("method")

    @property
    def prior(self) -> pd.DataFrame:
        """Annual M for an assessment: a normal (normal_mean, normal_sd) truncated at zero, from each interval."""
        estimates = self.comparison.iloc[:2]
        rows = [truncated_at_zero(mean, sd) for mean, sd in zip(estimates["estimate"], estimates["se"], strict=True)]
        return pd.DataFrame(rows, index=estimates.index)

    def m_at_age(self, *, adult: float | None = None, age0: float | None = None) -> pd.DataFrame:
        """A table of M by age for `vpa.iterate` or `vpa.stock`. Age 1 has the median of the prior with scatter.

        Args:
            adult: The M of age "2+". The surveys say nothing of those fish, so without it that row is left blank.
            age0: The M of age 0, if it is not that of age 1.

        Returns:
            A row for each age, with its m and where that came from.

        Examples:
            >>> from cpue import datasets, survey
            >>> effort = survey.seasonal_effort(datasets.simulate_shrimp_effort(), zones=range(10, 22), depths=[2, 3])
            >>> result = survey.juvenile_mortality(datasets.seamap_surveys().assign(cv=0.2), effort, draws=1000)
            >>> result.m_at_age(adult=0.1)["age"].tolist()
            ['0', '1', '2+']
        """
        for name, value in {"adult": adult, "age0": age0}.items():
            if value is not None and not 0 < value < 10:
                raise OptionError(f"The {name} M is {value!r}. Give a rate a year, such as 0.1.")
        juvenile = self.prior["median"]["with scatter"]
        rows = [
            ("0", age0 or juvenile, "given" if age0 else "as age 1"),
            ("1", juvenile, "estimated"),
            ("2+", adult or np.nan, "given" if adult else "to be given"),
        ]
        return pd.DataFrame(rows, columns=["age", "m", "source"])

    def _require_effort(self) -> None:
        if self.with_scatter is None:
            raise FitError("Without effort, Z cannot be split into M and q. Pass effort to juvenile_mortality.")

    def __repr__(self) -> str:
        years = f"{self.z['year'].min()}-{self.z['year'].max()}"
        tables = [self.summary, self.z.set_index(KEYS) if self.with_scatter is None else self.comparison]
        titles = [
            f"Juvenile mortality from {len(self.z)} seasonal Zs, {years}, in {len(self.draws):,} draws",
            "Z per month" if self.with_scatter is None else "Annual M",
        ]
        shown = [
            f"{t}\n{table.to_string(float_format='{:.4g}'.format)}" for t, table in zip(titles, tables, strict=True)
        ]
        return "\n\n".join([*shown, *notes_paragraphs(self.notes)])


def juvenile_mortality(
    surveys: TableLike,
    effort: TableLike | None = None,
    *,
    index: SeasonalIndices | None = None,
    region: str | int | None = None,
    survey_months: Sequence[float] = SURVEY_MONTHS,
    years: Sequence[int] | None = None,
    missing: str = "error",
    draws: int = 10_000,
    seed: Seed = 1,
) -> JuvenileMortality:
    """Follow each year class from survey to survey, and regress its Z on effort in each of many draws.

    Args:
        surveys: A table of year, season (summer or fall), index (a lognormal median), cv, measured, and the fractions
            age0, age1 and age2 (all older fish). It may have `region`; `effective`, the sample size to use in place of
            the number measured; and `shared_cv`, the part of cv that a season's years have in common.
        effort: A table of year, season (summer or winter) and effort per month, perhaps by region. Without it, only the
            Zs are estimated.
        index: The index of each season, as {"summer": ..., "fall": ...}, in place of the columns index and cv. Each is
            a `delta_glm` model, its index or a table; `station_indices` makes both.
        region: The region to use. By default, that called "all".
        survey_months: The dates of the summer and the fall survey, where 7 is 1 July and 6.5 is mid-June.
        years: The first and last year to use.
        missing: With "error" a gap in the surveys is refused. With "skip" the Zs that need it are left out.
        draws: The number of draws.
        seed: The seed of the random draws.

    Returns:
        The Zs in `z`, the paper's table in `summary`, the wider limits to report in `with_scatter`, and for an
        assessment the `prior` and `m_at_age()`.

    Examples:
        >>> from cpue import datasets, survey
        >>> result = survey.juvenile_mortality(datasets.seamap_surveys().assign(cv=0.2), years=(1987, 2003), draws=1000)
        >>> round(float(result.summary.loc["Z_annual", "median"]), 1)
        2.0
    """
    require_draws(draws)
    require_choice("missing", missing, ("error", "skip"))
    rng, skip = generator(seed), missing == "skip"
    spans = season_spans(survey_months)
    months = {season: end - start for season, (start, end) in spans.items()}
    notes: list[str] = []
    used = surveys_in_order(one_region(read_surveys(surveys, index), region), years, skip, notes)
    require_memory(draws, 10 * len(used))
    z, values = draw_z(used, months, rng, draws, skip, notes)
    used = used[[*KEYS, *used.columns.drop([*KEYS, "step"])]].reset_index(drop=True)
    negative = (z["median"] < 0).to_numpy()
    if negative.any():
        which = name_keys(z[negative], KEYS)
        notes.append(warn(f"The median Z of {which} is negative, which only survey error can cause. It is kept in."))
    annual = _annual_z(z, values, months, notes)
    if effort is not None:
        z["effort"] = matched_effort(effort, z, used["region"][0] if "region" in used else WHOLE, notes)
    notes += [warn(note, DataWarning) for note in scale_notes(used, z, months)]
    if effort is None:
        return JuvenileMortality(used, z, annual, summarize(annual), spans["summer"], notes=tuple(notes))

    rates = z["effort"].to_numpy()
    line = EffortLine(rates)
    parameters = line.in_each_draw(values).join(annual)
    summary = summarize(parameters)
    notes += _implausible(summary)
    scatter, on_medians = summarize(line.with_scatter(values, rng)), line.through(z["median"].to_numpy())
    result = JuvenileMortality(used, z, parameters, summary, spans["summer"], scatter, on_medians, notes=tuple(notes))
    if not negative.any() or not can_fit_line(rates[~negative]):
        return result
    line = EffortLine(rates[~negative])
    return replace(
        result,
        without_negative=summarize(line.in_each_draw(values[~negative])),
        on_medians_without_negative=line.through(z["median"].to_numpy()[~negative]),
    )


def _annual_z(z: pd.DataFrame, values: Floats, months: dict[str, float], notes: list[str]) -> pd.DataFrame:
    """Each season's mean Z times its length, summed."""
    if z["season"].nunique() < len(months):
        notes.append(warn("The Zs are all from one season, so there is no annual Z."))
        return pd.DataFrame({"Z_annual": np.full(values.shape[1], np.nan)})
    weights = z["season"].map(months) / z.groupby("season")["season"].transform("size")
    return pd.DataFrame({"Z_annual": weights.to_numpy() @ values})


def _implausible(summary: pd.DataFrame) -> list[str]:
    meanings = {
        "q": "q is negative: Z falls as effort rises, so the line does not separate M from fishing.",
        "M": "M is negative, which is impossible: the line is extrapolated too far from the efforts seen.",
    }
    advice = " Check that the two surveys are on one scale and that the effort matches the seasons."
    return [warn(meaning + advice) for name, meaning in meanings.items() if summary.loc[name, "median"] < 0]
