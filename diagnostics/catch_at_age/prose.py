"""The data and results of modelled catch at age, and its column headings, in words."""

from cpue.support.messages import count, listing
from cpue.vpa.catch.modelled_catch import ModelledCatch

HEADINGS = {
    "number": "Fish",
    "last_mean_f": "Mean F in the last year",
    "last_biomass": "Biomass in the last year",
    "mean_age_this": "Mean age now",
    "mean_age_previous": "Mean age before",
    "moved": "Share that differs",
    "measured": "Fish measured",
    "used": "Lengths used",
    "source": "Source of the lengths",
    "f_ratio": "F ratio",
}
_FATES = {
    "landed": "were landed",
    "bycatch": "were bycatch",
    "undersized": "were discarded as undersized",
    "released": "died after release",
    "closed season": "were discarded in the closed season",
}


def data(result: ModelledCatch) -> str:
    """The landings and their samples."""
    strata = result.strata
    gears = strata["gear"].unique()
    return (
        f"The landings of {strata['year'].min()} to {strata['year'].max()} come from {count(len(gears), 'gear')} "
        f"({listing(gears, 8)}) in {count(strata['region'].nunique(), 'region')}, and "
        f"{strata['measured'].sum():,} of their fish were measured."
    )


def results(result: ModelledCatch, sensitivity: str) -> str:
    """How the iteration ended, what the catch is made of, and how far growth moves the stock."""
    last = result.table[result.table["iteration"] == len(result.fits)]
    fates = last.groupby("fate")["number"].sum().sort_values(ascending=False) / last["number"].sum()
    ending = "converged" if result.converged else "were stopped"
    sentences = [f"The ageing and the VPA {ending} after {count(len(result.fits), 'iteration')} [@tbl-iterations]."]
    if len(fates) > 1:
        shares = listing([f"{share:.0%} {_FATES[str(fate)]}" for fate, share in fates.items()])
        sentences.append(f"Of the dead fish, {shares} [@tbl-catch_at_age].")
    if len(result.selectivity):
        sentences.append("Each gear's selectivity was estimated from its lengths [@fig-selectivity_at_length].")
    return " ".join([*sentences, f"{sensitivity.removesuffix('.')} [@tbl-sensitivity]."])
