import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cpue import ageing, bycatch, datasets, survey
from cpue.errors import OptionError
from cpue.simulation.distributions import GammaQuantities, Lognormal, draw_fractions
from cpue.simulation.draws import generator, require_memory, spawn
from cpue.simulation.summaries import QUANTILES, summarize

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
P = np.array([*QUANTILES.values()])


@pytest.mark.parametrize("seed", [-1, 1.5, "1", True])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(OptionError, match="seed is"):
        generator(seed)


def test_streams_differ_repeat_and_pickle():
    first = [rng.random() for rng in spawn(3, 2)]
    assert first[0] != first[1]
    assert first == [rng.random() for rng in pickle.loads(pickle.dumps(spawn(np.int64(3), 5)))][:2]


def test_summary_matches_numpy():
    draws = pd.DataFrame(generator(1).gamma(2, size=(501, 2)), columns=["a", "b"])
    table = summarize(draws)
    np.testing.assert_allclose(table[list(QUANTILES)], draws.quantile(P).T)
    np.testing.assert_allclose(table[["mean", "sd", "mc_error"]], draws.agg(["mean", "std", "sem"]).T)


@pytest.mark.parametrize("n", [1, 25, 400])
@pytest.mark.parametrize("p", [(0.37, 0.6, 0.03), (0, 0.98, 0.02), (0.8, 0.2, 0), (0, 1, 0)])
def test_fractions_are_multinomial(n, p):
    p = np.array(p, dtype=float)
    counts = (n * draw_fractions(generator(1), p, n, 40_000)).round()
    assert (counts.sum(axis=0) == n).all() and not counts[p == 0].any()
    for row, chance in zip(counts, p, strict=True):
        below = np.bincount(row.astype(int), minlength=n + 1).cumsum() / len(row)
        assert np.abs(below - stats.binom.cdf(range(n + 1), n, chance)).max() < 0.01
    np.testing.assert_allclose(np.cov(counts), n * (np.diag(p) - np.outer(p, p)), atol=0.006 * n)
    assert abs(counts[1, :20_000].mean() - counts[1, 20_000:].mean()) <= 0.025 * np.sqrt(n)


def test_lognormal_is_recovered_from_its_quantiles_even_without_the_lower_ones():
    quantiles = np.tile(stats.lognorm.ppf(P, 0.7, scale=np.exp(2)), (3, 1))
    quantiles[1, :3] = quantiles[2] = 0
    fit = Lognormal.from_quantiles(quantiles)
    np.testing.assert_allclose(fit.meanlog, [2, 2, -np.inf])
    np.testing.assert_allclose(fit.sdlog, [0.7, 0.7, 0])
    assert not fit.draw(generator(1), 5)[2].any()


def test_gamma_has_the_given_moments():
    gamma = GammaQuantities(np.array([6.0, 2, 0]), np.array([3.0, 0, 0]))
    np.testing.assert_allclose(gamma.quantiles(), [stats.gamma.ppf(P, 4, scale=1.5), [2] * 5, [0] * 5])
    draws = gamma.draw(generator(1), 40_000)
    np.testing.assert_allclose([draws.mean(axis=1), draws.std(axis=1)], [gamma.mean, gamma.sd], rtol=0.02)


def assert_agrees_with_jags(name, draws):
    points = np.array(json.loads((Path(__file__).parents[1] / "reference/jags.json").read_text())[name])
    below = (draws.to_numpy().T[:, None] < points[..., None]).mean(axis=2)
    scores = ((below - P) / np.sqrt(2 * P * (1 - P) / 10_000))[points > 0]
    assert np.abs(scores).max() < 4.5 and np.sqrt(np.mean(scores**2)) < 1.5


def test_mortality_agrees_with_jags():
    effort = survey.seasonal_effort(datasets.simulate_shrimp_effort(), zones=range(10, 22), depths=[2, 3])
    result = survey.juvenile_mortality(datasets.seamap_surveys().assign(cv=0.2), effort)
    assert_agrees_with_jags("q, M, Z_annual", result.draws[["q", "M", "Z_annual"]])


def test_bycatch_agrees_with_jags():
    fleet = datasets.simulate_shrimp_fleet()
    observed = bycatch.observer_data(fleet.tows, fleet.lengths)
    total = bycatch.total_from_quantiles(datasets.simulate_cell_quantiles())
    result = bycatch.catch_at_age(total, observed.ages(ageing.dated_boundaries(observed.lengths)))
    assert_agrees_with_jags("catch by year and age", result.draws["all"])


def test_draws_that_would_exhaust_memory_are_refused():
    require_memory(10_000, 768)
    with pytest.raises(OptionError, match="4 GB"):
        require_memory(10**9, 768)
