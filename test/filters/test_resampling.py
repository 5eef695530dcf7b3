import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from krp_localization.filters.resampling import kld_bound, kld_count, universal_sample


@given(
    st.lists(st.floats(0, 1e6) | st.just(0.0), min_size=1, max_size=30).filter(lambda weights: sum(weights) > 1e-6),
    st.integers(0, 200),
    st.floats(0.001, 0.999),
)
def test_each_particle_is_drawn_within_one_of_its_due(weights, count, offset):
    weights = np.array(weights)
    drawn = np.bincount(universal_sample(weights, count, offset), minlength=len(weights))
    assert drawn.sum() == count and not drawn[weights == 0].any()
    assert (abs(drawn - count * weights / weights.sum()) < 1 + 1e-9).all()


def test_over_all_offsets_each_particle_gets_exactly_its_due():
    weights = np.array([0.05, 0.5, 0.0, 0.13, 0.32])
    drawn = [np.bincount(universal_sample(weights, 3, offset), minlength=5) for offset in np.arange(0.005, 1, 0.01)]
    assert np.mean(drawn, axis=0) == pytest.approx(3 * weights)


@pytest.mark.parametrize("bins", [5, 40, 1000])
def test_the_kld_bound_is_the_chi_square_quantile(bins):
    exact = stats.chi2.ppf(0.99, bins - 1) / (2 * 0.01)
    assert kld_bound(bins, 0.01, stats.norm.ppf(0.99)) == pytest.approx(exact, rel=0.005)  # the approximation's error


@pytest.mark.parametrize(("bins", "count"), [(1, 100), (30, kld_bound(30, 0.01, 0.99)), (500, 5000)])
def test_the_count_follows_the_bins_between_its_limits(bins, count):
    assert kld_count(np.arange(5000) * bins // 5000, 100, 0.01, 0.99) == count
