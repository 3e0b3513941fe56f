"""The summary, data and results of juvenile mortality and recruitment, and their column headings, in words."""

from cpue.ageing.compositions import WHOLE
from cpue.survey.mortality import JuvenileMortality
from cpue.survey.recruitment import RecruitmentIndex

DETAILS = ["mean", "mc_error", "q25", "q75"]  # the columns of a simulation's table that a report can do without
SIMULATION_HEADINGS = {
    "mc_error": "Monte Carlo error",
    "q25": "Lower quartile",
    "q75": "Upper quartile",
    "zero_draws": "Draws with no fish",
    "measured": "Fish measured",
    "age0": "Age 0",
    "age1": "Age 1",
    "age2": "Age 2+",
}
HEADINGS = SIMULATION_HEADINGS | {
    "m": "M per year",
    "shared_cv": "Shared CV",
    "effective": "Effective sample size",
    "nominal": "Mean catch rate",
    "below_zero": "Share below zero",
    "normal_mean": "Mean of the normal",
    "normal_sd": "SD of the normal",
    "fall_age1": "Fall, age 1",
    "summer_age1": "Summer, age 1",
    "fall_scaled": "Fall, scaled",
    "summer_scaled": "Summer, scaled",
    "filled": "Predicted season",
    "mean_fraction": "Season not aged",
    "gap_low": "Gap from",
    "gap_high": "Gap to",
}


def summary(mortality: JuvenileMortality | None, recruitment: RecruitmentIndex | None) -> str:
    """Annual Z and M, and the strongest and weakest year classes."""
    sentences = []
    if mortality is not None:
        z = mortality.summary.loc["Z_annual"]
        if z.notna()["median"]:
            sentences.append(
                f"Total mortality of the juveniles averaged {z['median']:.2f} a year (95% limits {z['lcl']:.2f} to "
                f"{z['ucl']:.2f})."
            )
        if mortality.with_scatter is not None:
            m = mortality.with_scatter.loc["M_annual"]
            sentences.append(f"Natural mortality was {m['median']:.2f} a year ({m['lcl']:.2f} to {m['ucl']:.2f}).")
    if recruitment is not None:
        table = recruitment.table
        for region, rows in table.groupby("region") if "region" in table else [(WHOLE, table)]:
            index = rows.set_index("year_class")["index"]
            where = "The" if region == WHOLE else f"In region {region}, the"
            sentences.append(
                f"{where} strongest year class was that of {index.idxmax()}, and the weakest {index.idxmin()}."
            )
    return " ".join(sentences)


def data(mortality: JuvenileMortality | None, recruitment: RecruitmentIndex | None) -> str:
    """The surveys behind each result."""
    sentences = []
    if mortality is not None:
        surveys = mortality.surveys
        sentences.append(
            f"Mortality rests on {len(surveys)} summer and fall surveys from {surveys['year'].min()} to "
            f"{surveys['year'].max()}, in which {surveys['measured'].sum():,.0f} fish were measured [@tbl-surveys]."
        )
    if recruitment is not None:
        years = recruitment.table["year"]
        sentences.append(f"The recruitment index uses the surveys of {years.min()} to {years.max()}.")
    return " ".join(sentences)


def results(mortality: JuvenileMortality | None, recruitment: RecruitmentIndex | None) -> str:
    """The seasonal Zs, the line through them, and where the index is shown."""
    sentences = []
    if mortality is not None:
        means = mortality.z.groupby("season")["median"].mean()
        seasons = " and ".join(f"{z:.3f} in {season}" for season, z in means.items())
        sentences.append(f"Z per month averaged {seasons} [@fig-z].")
        if mortality.with_scatter is not None:
            narrow, wide = mortality.comparison["se"].iloc[:2]
            sentences.append(
                f"The line of Z on effort has a slope of {mortality.summary.loc['q', 'median']:.3g} "
                f"[@fig-z_on_effort]. The standard error of annual M is {narrow:.2f} from sampling error alone, and "
                f"{wide:.2f} with the scatter about the line [@tbl-annual_m]."
            )
    if recruitment is not None:
        sentences.append(
            "The recruitment index is the mean of the two scaled surveys [@tbl-recruitment; @fig-recruitment]."
        )
    return " ".join(sentences)
