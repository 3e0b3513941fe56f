import numpy as np
import pandas as pd
import pytest

from cpue.errors import DataError, OptionError
from selection import cluster_trips

SPECIES = ["grunt", "porgy", "mackerel", "tunny", "croaker", "pigfish", "grouper"]


@pytest.fixture
def fishery():
    """Simulated trips to three habitats, each with two species of its own. Grouper live in the first."""
    rng = np.random.default_rng(1)
    habitat = rng.choice(3, 600, p=[0.5, 0.3, 0.2])
    means = np.where(np.array([0, 0, 1, 1, 2, 2, 0]) == habitat[:, None], 8, 0.1)
    return pd.DataFrame(rng.poisson(means), columns=SPECIES).assign(habitat=habitat, year=2000 + np.arange(600) % 4)


@pytest.mark.parametrize("transform", ["sqrt", "share", "presence"])
def test_the_habitats_are_found(fishery, transform):
    result = cluster_trips(fishery, "grouper", species=SPECIES, clusters=3, transform=transform)
    assert (result.table["cluster"].cat.codes == fishery["habitat"]).mean() > 0.98
    assert result.summary["frequency"].idxmax() == 0
    assert list(result.by_year.groupby("year")["share"].sum()) == pytest.approx([1] * 4)


def test_the_silhouette_chooses_the_number(fishery):
    assert len(cluster_trips(fishery, species=SPECIES).summary) == 3


def test_the_target_takes_no_part(fishery):
    fishery.loc[0, SPECIES[:-1]] = 0
    first, second = (
        cluster_trips(table, "grouper", species=SPECIES, clusters=4) for table in (fishery, fishery.assign(grouper=9))
    )
    assert first.cluster.equals(second.cluster)
    assert second.cluster[0] == "none"
    assert "grouper" not in set(first.composition["species"])


def test_bad_requests_are_refused(fishery):
    with pytest.raises(OptionError, match="clusters is 1"):
        cluster_trips(fishery, species=SPECIES, clusters=1)
    with pytest.raises(OptionError, match="fewer clusters"):
        cluster_trips(fishery[:4], species=SPECIES)
    with pytest.raises(DataError, match="two species"):
        cluster_trips(fishery, species=SPECIES, min_occurrence=0.9)
