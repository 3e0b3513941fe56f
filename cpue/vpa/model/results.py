"""A fitted VPA: its tables, their standard errors, and how it prints."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cpue.simulation.distributions import Lognormal
from cpue.support.arrays import Floats
from cpue.support.messages import notes_paragraphs
from cpue.vpa.inputs.stocks import Stock
from cpue.vpa.model.cohorts import Cohorts
from cpue.vpa.model.objective import Objective, SearchEnd, State
from cpue.vpa.model.parameters import VPAOptions

HIGH_CV = 1.0


@dataclass(frozen=True, eq=False)
class Estimates:
    """A fitted VPA. `n` (on 1 January), `f`, `n_se` and `f_se` are years by ages.

    `table` has, by year, `recruits`, `numbers`, `mean_f` and, where the stock has the biology for them, `biomass` and
    `spawning_output`, each with its `_se`. `parameters` has the estimates, `indices` each index's q and σ, `fits` each
    index value with its prediction, `selectivity` each value's selectivity at age, and `starts` every search's end.
    `components` splits `objective` among the indices and penalties. `vcov` is for the parameters' logarithms.

    If the catch was aged by `iterate`, `ageing_errors` has draws of the error that the ageing adds to ln N and ln F
    (draws by those two by years by ages). The standard errors of `n`, `f` and `table` then include it.
    """

    n: pd.DataFrame
    f: pd.DataFrame
    n_se: pd.DataFrame
    f_se: pd.DataFrame
    table: pd.DataFrame
    parameters: pd.DataFrame
    vcov: pd.DataFrame
    indices: pd.DataFrame
    fits: pd.DataFrame
    selectivity: pd.DataFrame
    objective: float
    components: pd.Series
    starts: pd.DataFrame
    converged: bool
    stock: Stock
    settings: VPAOptions
    notes: tuple[str, ...] = ()
    ageing_errors: Floats | None = None

    @property
    def population(self) -> Cohorts:
        """N and F as arrays, without derivatives."""
        none = np.zeros((*self.n.shape, 0))
        return Cohorts(self.n.to_numpy(), self.f.to_numpy(), none, none)

    def with_ageing_errors(self, errors: Floats) -> Self:
        """The same estimates, with these errors added to those of the indices."""
        draws = [yearly(self.stock, self.settings, shifted(self.population, error)) for error in errors]
        table = self.table.copy()
        for name in draws[0]:
            logs = np.log([draw[name][0].clip(1e-300) for draw in draws])
            table[f"{name}_se"] = np.hypot(table[f"{name}_se"], table[name] * _cv(logs))
        n_se = (self.n_se**2 + (self.n * _cv(errors[:, 0])) ** 2) ** 0.5
        f_se = (self.f_se**2 + (self.f * _cv(errors[:, 1])) ** 2) ** 0.5
        return replace(self, table=table, n_se=n_se, f_se=f_se, ageing_errors=errors)

    @property
    def limits(self) -> pd.DataFrame:
        """Each yearly `quantity` by `year`: its `estimate`, `se`, `cv` and lognormal 95% limits `lcl` and `ucl`."""
        values = self.table.set_index("year")
        estimates = values.filter(regex="(?<!_se)$").melt(
            var_name="quantity", value_name="estimate", ignore_index=False
        )
        table = estimates.reset_index()[["quantity", "year", "estimate"]]
        table["se"] = values.filter(regex="_se$").to_numpy().ravel("F")
        table["cv"] = table["se"] / table["estimate"]
        lcl, *_, ucl = Lognormal.from_cv(table["estimate"].to_numpy(), table["cv"].to_numpy()).quantiles().T
        return table.assign(lcl=lcl, ucl=ucl)

    def __repr__(self) -> str:
        form = "Pope's approximation" if self.settings.method == "pope" else "exact catch equation"
        recent = self.table.set_index("year").filter(regex="(?<!_se)$").tail(5)
        blocks = [
            f"VPA of {repr(self.stock).splitlines()[0]}\n{form}, {self.settings.weighting} weighting, objective "
            f"{self.objective:.4f}",
            *(table.to_string(float_format=_digits) for table in (self.parameters, self.indices, recent) if len(table)),
        ]
        return "\n\n".join([*blocks, *notes_paragraphs(self.notes)])


def shifted(population: Cohorts, error: Floats) -> Cohorts:
    """The population with one draw of error added to ln N and ln F."""
    return population._replace(n=population.n * np.exp(error[0]), f=population.f * np.exp(error[1]))


def yearly(stock: Stock, settings: VPAOptions, population: Cohorts) -> dict[str, tuple[Floats, Floats]]:
    """Each yearly quantity, with its derivatives."""
    n, f, dlog_n, dlog_f = population
    averaged = (stock.ages >= settings.mean_f_ages[0]) & (stock.ages <= settings.mean_f_ages[1])
    parts = {"recruits": (n[:, :1], dlog_n[:, :1]), "numbers": (n, dlog_n)}
    if stock.weight is not None:
        parts["biomass"] = (n * stock.weight.to_numpy(), dlog_n)
    if (output := stock.output_per_fish) is not None and stock.m is not None:
        fished = f * stock.f_before_spawning.to_numpy()
        survival = np.exp(-fished - stock.m.to_numpy() * stock.m_before_spawning.to_numpy())
        parts["spawning_output"] = (n * survival * output.to_numpy(), dlog_n - fished[..., None] * dlog_f)
    parts["mean_f"] = (f * averaged / averaged.sum(), dlog_f)
    return {name: (at_age.sum(axis=1), (at_age[:, None] @ dlog)[:, 0]) for name, (at_age, dlog) in parts.items()}


def build_result(
    stock: Stock, objective: Objective, state: State, best: SearchEnd, optima: list[SearchEnd], vcov: Floats
) -> Estimates:
    """Lay a solution out as tables, with delta-method standard errors."""

    def se(derivatives: Floats) -> Floats:
        variance = np.maximum((derivatives @ np.nan_to_num(vcov) * derivatives).sum(axis=-1), 0)
        return np.where(derivatives[..., np.isnan(np.diag(vcov))].any(axis=-1), np.nan, np.sqrt(variance))

    population, names, observations = state.population, objective.parameters.names, objective.observations
    n = pd.DataFrame(population.n, stock.years, stock.ages)
    f = pd.DataFrame(np.where(objective.unfished, 0, population.f), stock.years, stock.ages)
    table = {"year": stock.years.to_numpy()}
    for name, (values, derivatives) in yearly(stock, objective.settings, population).items():
        table |= {name: values, f"{name}_se": se(derivatives)}
    fits = _fits(objective, state)
    indices = _indices(fits, state.log_q)
    penalties = {name: term.values().sum() for name, term in state.terms.items() if name != "indices"}
    starts = pd.DataFrame(np.exp([optimum.theta for optimum in optima]), columns=names)
    return Estimates(
        n=n,
        f=f,
        n_se=n * se(population.dlog_n),
        f_se=f * se(population.dlog_f),
        table=pd.DataFrame(table),
        parameters=_parameters(objective, best.theta, vcov),
        vcov=pd.DataFrame(vcov, names, names),
        indices=indices,
        fits=fits.drop(columns="objective"),
        selectivity=pd.DataFrame(
            observations.selectivity(population.f), pd.MultiIndex.from_frame(fits[["index", "year"]]), stock.ages
        ),
        objective=best.objective,
        components=pd.Series({**indices["objective"], **penalties}, dtype=float),
        starts=starts.assign(objective=[o.objective for o in optima], converged=[o.converged for o in optima]),
        converged=best.converged,
        stock=stock,
        settings=objective.settings,
    )


def _parameters(objective: Objective, theta: Floats, vcov: Floats) -> pd.DataFrame:
    lower, upper = objective.parameters.on_bounds(theta)
    cv = np.sqrt(np.diag(vcov))
    columns = {"estimate": np.exp(theta), "se": np.exp(theta) * cv, "cv": cv}
    table = pd.DataFrame(columns, pd.Index(objective.parameters.names, name="parameter"))
    return table.assign(bound=np.select([lower, upper], ["lower", "upper"], ""))


def _fits(objective: Objective, state: State) -> pd.DataFrame:
    term = state.terms["indices"]
    return objective.observations.table.rename(columns={"value": "observed"}).assign(
        predicted=np.exp(objective.log_observed - term.residual),
        residual=term.residual,
        sigma=term.sigma,
        standardized=term.residual / term.sigma,
        objective=term.values(),
    )


def _indices(fits: pd.DataFrame, log_q: Floats) -> pd.DataFrame:
    table = (
        fits.assign(squared=fits["residual"] ** 2)
        .groupby("index", sort=False)
        .agg(n=("year", "size"), sigma=("sigma", "mean"), rmse=("squared", "mean"), objective=("objective", "sum"))
    )
    table.insert(1, "q", np.exp(log_q))
    return table.assign(rmse=table["rmse"] ** 0.5)


def _cv(logs: Floats) -> Floats:
    """The CV of a lognormal that varies as these draws of its logarithm do."""
    return np.sqrt(np.expm1(logs.var(axis=0, ddof=1).clip(max=50)))


def _digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
