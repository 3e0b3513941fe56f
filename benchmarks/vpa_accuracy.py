"""How often the VPA's limits cover a simulated truth, and how well modelled ages recover known ones."""

import warnings

import numpy as np
import pandas as pd

from cpue import CpueWarning, ageing, datasets, vpa

RULES = ("release_mortality", "size_limits", "selectivity", "seasons", "logbooks")
DOME = [0.4, 0.4, 0.15, 0.25, 0.25, 0.25, 0.22, 0.2, 0.19, 0.18, 0.17]
AS_PUBLISHED = {"smooth_years": 1, "resolved_age": 15}
WAYS = {
    "3 iterations": {"initial_f": DOME},
    "converged": {"initial_f": DOME, "iterations": "converge"},
    "converged, flat F at old ages": {"initial_f": 0.2, "iterations": "converge"},
    "F fed back as it is, 3 iterations": {"initial_f": DOME, **AS_PUBLISHED},
    "F fed back as it is, 20 iterations": {"initial_f": DOME, "iterations": 20, **AS_PUBLISHED},
}


def main() -> None:
    """Print both studies."""
    warnings.simplefilter("ignore", CpueWarning)
    print("Share of 95% limits that cover the last year's biomass:")
    print(pd.DataFrame([_covered(seed) for seed in range(100)]).mean().to_string())
    print("Means over five fisheries:")
    print(pd.concat(_recovered(seed) for seed in range(1, 6)).groupby(level=0, sort=False).mean().round(3).to_string())


def _covered(seed: int) -> dict[str, bool]:
    truth = datasets.simulate_stock(seed=seed)
    fit = vpa.fit(truth.stock, linked={3: (2, 1.5), 5: (4, 1), 6: (4, 1), 7: (4, 1)}, starts=1)
    biomass, last = (truth.n * truth.stock.weight).iloc[-1].sum(), fit.table.iloc[-1]
    limits = fit.bootstrap(100, seed=seed).table.query("quantity == 'biomass'").iloc[-1]
    return {
        "standard errors": abs(np.log(biomass / last["biomass"])) < 1.96 * last["biomass_se"] / last["biomass"],
        "bootstrap": limits["lcl"] < biomass < limits["ucl"],
    }


def _recovered(seed: int) -> pd.DataFrame:
    fishery, growth = datasets.simulate_snapper_fishery(seed=seed), ageing.RED_SNAPPER_GROWTH
    catch = ageing.raise_lengths(fishery.landings, fishery.lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
    landed = fishery.true_catch.query("fate == 'landed'").groupby(["year", "age"])["number"].sum().unstack()
    last_n = fishery.true_stock.query("year == 2003").groupby("age")["n"].sum()

    def misplaced(estimate: pd.DataFrame) -> float:
        return (estimate - landed).abs().to_numpy().sum() / 2 / landed.to_numpy().sum()

    rows = {"slicing": {"misplaced": misplaced(ageing.slice_landings(catch, growth=growth).matrix(15))}}
    for way, options in WAYS.items():
        result = vpa.iterate(
            catch,
            growth=growth,
            m=[0.5, 0.3, 0.1],
            maturity=[0, 0, 0.4, 0.75, 0.9, 1],
            recruitment=fishery.index("trawl"),
            discards=vpa.discard_rules(**{name: getattr(fishery, name) for name in RULES}),
            bycatch=fishery.bycatch,
            indices=[
                vpa.tuning_index(fishery.index("trawl"), name="trawl", ages=1, timing=0),
                vpa.tuning_index(fishery.index("video"), name="video", ages=(3, None)),
                vpa.tuning_index(fishery.index("larvae"), name="larvae", units="spawning"),
                vpa.tuning_index(fishery.index("recreational"), name="recreational", ages=(2, 6)),
            ],
            linked={0: (1, 0.9), 2: (3, 0.6), 4: (5, 1), 6: (5, 0.9), 7: (8, 1)}
            | dict.fromkeys(range(9, 15), (8, 0.9)),
            starts=1,
            **options,
        )
        rows[way] = {
            "misplaced": misplaced(result.matrix(fate="landed")),
            "biomass / true": result.vpa.table["biomass"].iloc[-1] / (last_n @ result.vpa.stock.weight.iloc[-1]),
            "plus group / true": result.vpa.n.iloc[-1, -1] / last_n.iloc[-1],
            "iterations": len(result.fits),
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    main()
