"""Every family in the registry keeps the same promises: its density, derivatives, tails, moments and draws agree."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cpue.models.families.base import RowParameters
from cpue.models.families.censoring import CensoredRows
from cpue.models.families.names import FAMILIES, find_family

SIZE = 40_000


@pytest.fixture(params=[name for name in FAMILIES if not name.startswith("quasi")])
def drawn(request):
    family = find_family(request.param)
    mu, trials = (0.3, 12.0) if family.is_share else (2.5, 1.0)
    at = RowParameters(*(np.full(SIZE, each) for each in (mu, 0.6, trials)))
    return family, at, family.draw(at, np.random.default_rng(1))


def test_draws_have_the_moments_and_the_tails(drawn):
    family, at, y = drawn
    assert y.mean() == pytest.approx(family.mean(at)[0], rel=0.02)
    assert y.var() == pytest.approx(family.variance(at)[0], rel=0.08)
    below, above = family.tails(y, at)
    assert_allclose(below + above, 1)
    assert_allclose(below, np.searchsorted(np.sort(y), y, side="right") / SIZE, atol=0.01)


def test_the_slopes_are_those_of_the_density(drawn):
    family, at, y = drawn
    step = 1e-4
    low, middle, high = (
        family.log_density(y, RowParameters(at.mu + d, at.spread, at.trials)) for d in (-step, 0, step)
    )
    first, second = family.slopes(y, at)
    assert_allclose(first, (high - low) / (2 * step), atol=1e-4)
    assert_allclose(second, (high - 2 * middle + low) / step**2, atol=1e-3, rtol=1e-4)
    assert abs(first.mean()) < 4 * first.std() / np.sqrt(SIZE)


def test_a_censored_row_has_its_tails_chance_slopes_and_draws(drawn):
    family, at, y = drawn
    bound = np.sort(y)[int(0.7 * SIZE)]

    def tail(move=0.0, rows=1):
        own = at.take(np.arange(rows))
        moved = RowParameters(own.mu + move, own.spread, own.trials)
        return CensoredRows.among(family, np.full(rows, bound), np.ones(rows), moved)

    assert tail().chance[0] == pytest.approx(np.mean(y >= bound), abs=0.01)
    low, middle, high = (tail(move).log_chance for move in (-1e-4, 0, 1e-4))
    assert_allclose(tail().slopes, [(high - low) / 2e-4, (high - 2 * middle + low) / 1e-8], rtol=1e-4)
    assert tail(rows=1500).draw(np.random.default_rng(1)).mean() == pytest.approx(y[y >= bound].mean(), rel=0.08)


def test_a_limit_between_two_counts_is_reached_at_the_higher():
    rows = CensoredRows.among(find_family("poisson"), np.array([2.5, 3]), np.ones(2), RowParameters(np.full(2, 2.0), 1))
    assert_allclose(rows.chance, stats.poisson.sf(2, 2.0))
