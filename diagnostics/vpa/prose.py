"""A VPA's summary, data, results and column headings, in words."""

import pandas as pd

from cpue.support.messages import count, listing
from cpue.vpa.model.api import VPA
from cpue.vpa.model.resampling import VPAPeels

HEADINGS = {
    "mean_f": "Mean F",
    "mean_f_se": "SE of mean F",
    "recruits_se": "SE of recruits",
    "numbers_se": "SE of numbers",
    "biomass_se": "SE of biomass",
    "spawning_output_se": "SE of spawning output",
    "q": "Catchability",
    "sigma": "σ",
    "rmse": "RMS log residual",
    "standardized": "Residual / σ",
    "rho": "Mohn's rho",
    "bound": "On a bound",
}
_WORDS = {"spawning_output": "spawning output", "biomass": "biomass", "numbers": "the number of fish"}


def summary(limits: pd.DataFrame) -> str:
    """The last year's stock and F, from a table of quantity, year, estimate, lcl and ucl."""
    name = _stock_size(limits["quantity"])
    size, f = (limits[limits["quantity"] == quantity] for quantity in (name, "mean_f"))
    change = size["estimate"].iloc[-1] / size["estimate"].iloc[0]
    return (
        f"In {size['year'].iloc[-1]}, {_WORDS[name]} was {_with_limits(size.iloc[-1])}, which is {change:.0%} of "
        f"that in {size['year'].iloc[0]}. Mean F was {_with_limits(f.iloc[-1])}."
    )


def data(fit: VPA) -> str:
    """The catch and the indices."""
    years, ages = fit.stock.years, fit.stock.ages
    text = f"The catch at age covers {years[0]} to {years[-1]}, and ages {ages[0]} to {ages[-1]}"
    text += ", of which the last is a plus group." if fit.stock.plus_group else "."
    if fit.fits.empty:
        return f"{text} No index was used."
    indices = count(len(fit.indices), "index", "indices")
    return f"{text} The VPA was tuned to {len(fit.fits):,} values of {indices}: {listing(fit.indices.index, 8)}."


def results(fit: VPA, retrospective: VPAPeels | None) -> str:
    """The course of the stock, and how well the model fits."""
    table = fit.table.set_index("year")
    name = _stock_size(pd.Series(table.columns))
    sentences = [
        f"{_WORDS[name].capitalize()} was highest in {table[name].idxmax()} and lowest in {table[name].idxmin()}, and "
        f"mean F peaked at {table['mean_f'].max():.2f} in {table['mean_f'].idxmax()} [@tbl-stock; @fig-trends]."
    ]
    rmse = fit.indices["rmse"]
    if len(rmse) == 1:
        sentences.append(f"The index's root mean square log residual was {rmse.max():.2f} [@fig-index_fits].")
    elif len(rmse):
        sentences.append(
            f'The index that fitted worst was "{rmse.idxmax()}", with a root mean square log residual of '
            f"{rmse.max():.2f} [@tbl-indices; @fig-index_fits]."
        )
    if retrospective is not None and name in retrospective.rho:
        sentences.append(f"Mohn's rho of {_WORDS[name]} was {retrospective.rho[name]:.2f} [@fig-retrospective].")
    return " ".join(sentences)


def _stock_size(quantities: pd.Series) -> str:
    return next(name for name in _WORDS if (quantities == name).any())


def _with_limits(row: pd.Series) -> str:
    estimate, lcl, ucl = (_rounded(row[column]) for column in ("estimate", "lcl", "ucl"))
    return f"{estimate} (95% limits {lcl} to {ucl})" if row["ucl"] > row["lcl"] else estimate


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
