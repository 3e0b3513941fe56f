"""Turner et al.'s modelled catch at age on a simulated red snapper fishery, against the known ages."""

import pandas as pd

from cpue import ageing, datasets, vpa

RULES = ("release_mortality", "size_limits", "selectivity", "seasons", "logbooks")


def data() -> dict[str, pd.DataFrame]:
    """The recipe's input files."""
    fishery = datasets.simulate_snapper_fishery()
    tables = {name: getattr(fishery, name) for name in ("landings", "lengths", "indices", "bycatch", *RULES)}
    tables["recruitment"] = fishery.indices.query("series == 'trawl'")[["region", "year", "index", "cv"]]
    # Slicing by the growth curve stands in for an earlier assessment.
    catch = ageing.raise_lengths(fishery.landings, fishery.lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
    sliced = ageing.slice_landings(catch, growth=ageing.RED_SNAPPER_GROWTH).matrix(15).loc[:1998]
    tables["previous"] = sliced.stack().round().reset_index(name="number")
    return {f"data/simulated_snapper_{name}.csv": table for name, table in tables.items()}


if __name__ == "__main__":
    fishery, growth = datasets.simulate_snapper_fishery(), ageing.RED_SNAPPER_GROWTH
    catch = ageing.raise_lengths(fishery.landings, fishery.lengths, conversions=ageing.RED_SNAPPER_CONVERSIONS)
    result = vpa.iterate(
        catch,
        growth=growth,
        m=[0.5, 0.3, 0.1],
        maturity=[0, 0, 0.4, 0.75, 0.9, 1],
        recruitment=fishery.index("trawl"),
        discards=vpa.discard_rules(**{name: getattr(fishery, name) for name in RULES}),
        bycatch=fishery.bycatch,
        indices=[
            vpa.tuning_index(fishery.index("trawl").query("year >= 1984"), name="trawl", ages=1, timing=0),
            vpa.tuning_index(fishery.index("video"), name="video", ages=(3, None)),
            vpa.tuning_index(fishery.index("larvae"), name="larvae", units="spawning"),
            vpa.tuning_index(fishery.index("recreational"), name="recreational", ages=(2, 6)),
        ],
        estimate=[1, 3, 5],
        starts=1,
        tolerance=0.001,
    )
    print(result, end="\n\n")

    truth = fishery.true_catch.query("fate == 'landed'").groupby(["year", "age"])["number"].sum().unstack()
    sliced = ageing.slice_landings(catch, growth=growth).matrix(15)
    for method, landed in ("Modelled", result.matrix(fate="landed")), ("Sliced", sliced):
        misplaced = (landed - truth).abs().to_numpy().sum() / 2 / truth.to_numpy().sum()
        print(f"{method}: {misplaced:.1%} of the landed fish would have to change age to match the truth")
