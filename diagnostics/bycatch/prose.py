"""The summary, data and results of bycatch at age, and its column headings, in words."""

from cpue.ageing.compositions import WHOLE
from cpue.bycatch.result import BycatchAtAge
from cpue.support.messages import count, listing
from diagnostics.juvenile_m.prose import SIMULATION_HEADINGS

HEADINGS = SIMULATION_HEADINGS | {
    "Z_annual": "Annual Z",
    "july_length": "Length on 1 July",
    "slope": "Slope",
    "t0": "t₀",
    "crossing": "Day of crossing",
    "closer": "Cells in which it is closer",
    "r": "Correlation",
}


def summary(result: BycatchAtAge, digits: str) -> str:
    """The last year's bycatch, and the ages of all years'."""
    last = result.overview().iloc[-1]
    at_age = result.matrix(statistic="mean").sum()
    shares = at_age / max(at_age.sum(), 1e-300)
    return (
        f"The bycatch in {last.name} was {last['total']:{digits}} (95% limits {last['lcl']:{digits}} to "
        f"{last['ucl']:{digits}}). Over all years, {shares[0]:.0%} of it was of age 0 and {shares[1]:.0%} of age 1."
    )


def data(result: BycatchAtAge) -> str:
    """The cells and their samples."""
    cells = result.compositions[result.compositions["region"] == WHOLE]
    return (
        f"The total bycatch of {cells['year'].min()} to {cells['year'].max()} is divided into "
        f"{count(len(cells), 'cell')} of year, trimester, area and depth. Observers measured "
        f"{cells['measured'].sum():,.0f} fish, and {(cells['source'] == 'cell').sum():,} cells had enough to be aged "
        "from their own samples [@fig-sources]."
    )


def results(result: BycatchAtAge, digits: str) -> str:
    """The range of the annual totals, and each region's share."""
    totals = result.overview()["total"]
    text = (
        f"The median annual bycatch was lowest in {totals.idxmin()}, at {totals.min():{digits}}, and highest in "
        f"{totals.idxmax()}, at {totals.max():{digits}} [@tbl-bycatch; @fig-at_age_{WHOLE}]."
    )
    means = result.totals.groupby("region", sort=False)["mean"].sum()
    shares = [
        f"{mean / max(means[WHOLE], 1e-300):.0%} in region {region}" for region, mean in means.drop(WHOLE).items()
    ]
    return f"{text} Of the mean bycatch, the fleet took {listing(shares, 8)} [@fig-totals]." if shares else text
