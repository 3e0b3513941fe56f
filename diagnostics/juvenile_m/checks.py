"""What can go wrong with an estimate of juvenile mortality."""

import pandas as pd

from cpue.support.findings import Finding
from cpue.support.messages import count
from cpue.survey.mortality import JuvenileMortality
from cpue.survey.scales import scale_notes
from cpue.tables.keyed import name_keys

_KEYS = ["year", "season"]


def mortality_checks(result: JuvenileMortality) -> list[Finding]:
    """One line on each."""
    checks = [_scales(result), _negative_z(result), _empty_ages(result.z)]
    return checks if result.with_scatter is None else [_precision(result), _scatter(result), *checks]


def boundary_check(table: pd.DataFrame) -> Finding:
    """Whether the analyst has settled every boundary."""
    proposed = (table["source"] != "given").sum()
    if not proposed:
        return Finding("Age boundaries", "ok", "Every boundary was given.")
    return Finding(
        "Age boundaries",
        "note",
        f"{proposed} of {len(table)} were proposed from the gap between modes.",
        "One that cuts into a mode moves fish between ages 0 and 1.",
        "Check the length figures; to override, edit a copy of tables/boundaries.csv and name it in the recipe.",
    )


def _scales(result: JuvenileMortality) -> Finding:
    summer = result.survey_months[1] - result.survey_months[0]
    if notes := scale_notes(result.surveys, result.z, {"summer": summer, "winter": 12 - summer}):
        return Finding("One scale", "warning", notes[0])
    found = "Nothing shows the two seasons' indices to be on different scales. Unequal catchability would not show."
    return Finding("One scale", "ok", found)


def _precision(result: JuvenileMortality) -> Finding:
    m = result.comparison.loc["with scatter"]
    found = f"With the scatter, annual M lies between {m['lcl']:.2f} and {m['ucl']:.2f}."
    if m["lcl"] > 0:
        return Finding("Precision of M", "ok", found)
    effect, remedy = (
        "The data do not rule out M = 0.",
        "Give an assessment the truncated prior, not the point estimate.",
    )
    return Finding("Precision of M", "warning", found, effect, remedy)


def _scatter(result: JuvenileMortality) -> Finding:
    narrow, wide = result.comparison["se"].iloc[:2]
    found = (
        f"The standard error of annual M is {narrow:.2f} from sampling error alone, and {wide:.2f} with the scatter."
    )
    if wide <= 1.2 * narrow:
        return Finding("Scatter about the line", "ok", found)
    effect = "The Zs stray from the line more than the surveys' CVs explain, so the narrower interval is too sure."
    return Finding("Scatter about the line", "warning", found, effect, "Report the interval with scatter.")


def _negative_z(result: JuvenileMortality) -> Finding:
    negative = result.z[result.z["median"] < 0]
    if negative.empty:
        return Finding("Negative Z", "ok", "Every median Z is above zero.")
    effect = "They are kept, since dropping only the low errors would bias Z upward."
    if result.without_negative is not None:
        effect += f" Without them annual M is {result.without_negative.loc['M_annual', 'median']:.2f}."
    return Finding("Negative Z", "note", f"The median Z of {name_keys(negative, _KEYS)} is below zero.", effect)


def _empty_ages(z: pd.DataFrame) -> Finding:
    affected = z[z["zero_draws"] > 0]
    if affected.empty:
        return Finding("Empty ages", "ok", "Every draw had fish of each age that a Z follows.")
    return Finding(
        "Empty ages",
        "warning",
        f"Up to {count(affected['zero_draws'].max(), 'draw')} had no fish of an age in {name_keys(affected, _KEYS)}.",
        "Half a fish stood in, which cuts short the tail of those Zs.",
        "Check those surveys' boundaries and sample sizes.",
    )
