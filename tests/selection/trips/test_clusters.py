import numpy as np
import pandas as pd
import pytest

from cpue.errors import CpueWarning, DataError, OptionError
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


@pytest.fixture
def sets():
    """Simulated longline sets with few fish. A vessel keeps its target for a month, and the fleet turns to bigeye."""
    rng = np.random.default_rng(2)
    month = np.arange(6000) // 20
    table = pd.DataFrame({"year": 2000 + month // 60, "vessel": month % 5, "month": month % 60 // 5})
    table["deep"] = (rng.random(300) < 0.15 + 0.7 * np.arange(300) / 300)[month]
    means = np.where(table[["deep"]], [1.2, 0.4, 0.8, 0.3], [0.1, 1.2, 0.3, 0.6])
    table[TUNAS] = rng.poisson(means)
    return table


TUNAS = ["bigeye", "albacore", "opah", "marlin"]


@pytest.mark.parametrize("method", ["kmeans", "ward"])
def test_pooling_finds_the_target_that_single_sets_hide(sets, method):
    with pytest.warns(CpueWarning, match="clusters are mixtures.*add those columns as pool"):
        single = cluster_trips(
            sets[::2] if method == "ward" else sets, "bigeye", species=TUNAS, clusters=2, method=method
        )
    pooled = cluster_trips(sets, "bigeye", species=TUNAS, method=method, pool=["vessel", "month"])
    purity = [abs(each.table.groupby("cluster")["deep"].mean() - 0.5).min() + 0.5 for each in (single, pooled)]
    assert purity[0] < 0.8 < 0.97 < purity[1]
    assert not pooled.notes
    assert "pooled by vessel, month and year, into 300" in pooled.method


def test_wards_clusters_are_those_of_scikit_learn(sets):
    from sklearn.cluster import AgglomerativeClustering

    totals = sets.groupby(["year", "month", "vessel"], sort=False)[TUNAS].sum()
    shares = totals.div(totals.sum(axis=1), axis=0)
    expected = AgglomerativeClustering(4).fit_predict((shares - shares.mean()) / shares.std())
    options = {"pool": ["vessel", "month"], "method": "ward", "keep_target": True, "transform": "scaled"}
    found = cluster_trips(sets, "bigeye", species=TUNAS, clusters=4, **options)
    assert np.count_nonzero(pd.crosstab(found.cluster.to_numpy()[::20], expected)) == 4


def test_scores_are_the_principal_components(sets):
    found = cluster_trips(sets, "bigeye", species=TUNAS, pool=["vessel", "month"], components=2, clusters=2)
    totals = sets.groupby(["year", "month", "vessel"], sort=False)[TUNAS[1:]].sum()
    roots = np.sqrt(totals.div(totals.sum(axis=1), axis=0))
    left, sizes, _ = np.linalg.svd(roots - roots.mean(), full_matrices=False)
    np.testing.assert_allclose(abs(found.table[["pc1", "pc2"]][::20]), abs(left * sizes)[:, :2], atol=1e-10)
    assert found.loadings["explained"].iloc[0] == pytest.approx(sizes[0] ** 2 / (sizes**2).sum())
    with pytest.raises(OptionError, match="at most 2 components"):
        cluster_trips(sets, "bigeye", species=TUNAS, pool="month", components=3, clusters=2)


def test_held_centres_give_the_same_clusters(sets):
    options = {"species": TUNAS, "pool": ["vessel", "month"]}
    first = cluster_trips(sets, "bigeye", clusters=3, **options)
    held = cluster_trips(sets[:2000], "bigeye", centres=first.centres, **options)
    assert held.cluster.equals(first.cluster[:2000])


def test_a_set_without_its_vessel_stands_alone(sets):
    sets.loc[:2, "vessel"] = np.nan
    with pytest.warns(CpueWarning, match="3 trips without vessel could not be pooled"):
        cluster_trips(sets, species=TUNAS, pool=["vessel", "month"], clusters=2)
    with pytest.raises(DataError, match='no column "boat"'):
        cluster_trips(sets, species=TUNAS, pool="boat")
