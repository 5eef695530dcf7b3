import pytest

from krp_localization.filters.augmented import LikelihoodAverages


def share_after(likelihoods, slow=0.01, fast=0.2):
    averages = LikelihoodAverages(slow, fast)
    for likelihood in likelihoods:
        averages.add(likelihood)
    return averages.fresh_share


@pytest.mark.parametrize("updates", [1, 5, 10])
def test_after_a_kidnapping_the_share_rises_as_the_averages_decay(updates):
    assert share_after([0.1] * 200 + [0.0] * updates) == pytest.approx(1 - (0.8 / 0.99) ** updates)


@pytest.mark.parametrize("good_updates", [0, 20])
def test_a_wrong_start_or_an_early_kidnapping_is_noticed_too(good_updates):
    assert share_after([0.3] * good_updates + [0.0] * 30) == 0.9


@pytest.mark.parametrize("likelihoods", [[], [0.3] * 50, [0.1] * 50 + [0.3] * 5])
def test_nothing_is_drawn_afresh_unless_the_likelihood_has_fallen(likelihoods):
    assert share_after(likelihoods) == 0


def test_rates_of_zero_switch_it_off():
    assert share_after([0.3] * 20 + [0.0] * 10, slow=0, fast=0.2) == 0
