"""Surveys as published tables have them: marked points, many scans at each, several receivers, no driving order."""

from dataclasses import replace

import numpy as np
import pytest
from support.radio_site import random_places, scans_at, trained_office

from krp_localization.radio.calibration import SCANS_A_PLACE, held_out_masks
from krp_localization.radio.correction import _vote_weights
from krp_localization.radio.fixes import locate
from krp_localization.radio.likelihood import Evidence
from krp_localization.radio.mixed_receivers import for_any_receiver
from krp_localization.radio.survey import Survey
from krp_localization.radio.training import train

POINTS = np.array([(x, y) for x in (1.5, 5.5, 9.5, 13.5, 17.5) for y in (1.5, 6.0, 10.5)])


@pytest.fixture(scope="module")
def model():
    positions = np.tile(POINTS.repeat(5, axis=0), (2, 1))
    return train(Survey.from_scans(scans_at(trained_office()[0], positions), positions))


def test_a_second_round_of_the_points_is_held_out_with_the_first():
    positions = np.tile(POINTS[:14].repeat(5, axis=0), (2, 1))
    for mask in held_out_masks(positions):
        assert not set(map(tuple, positions[mask])) & set(map(tuple, positions[~mask]))


def test_many_scans_at_a_few_points_are_not_enough_to_hold_out():
    assert len(held_out_masks(POINTS.repeat(200, axis=0))) == 5


def test_the_held_out_error_is_no_kinder_than_a_drive_between_the_points(model):
    world = trained_office()[0]
    places = random_places(world, 150)
    fixes = np.array(list(locate(model, scans_at(world, places))))
    errors = np.linalg.norm(fixes[:, 1:3] - places, axis=1)
    assert len(model.held_out) == SCANS_A_PLACE * len(POINTS)
    assert errors.mean() < model.held_out_error
    assert np.mean(errors < fixes[:, 3]) > 0.9


def test_the_robot_is_expected_between_the_points_too(model):
    on, between = model.tiling.cells_at(np.array([(9.5, 6.0), (11.5, 6.0)]))
    as_if_driven = replace(model, spacing=0.0).position_prior
    assert (
        model.position_prior[between] / model.position_prior[on] > 0.5 > 0.05 > as_if_driven[between] / as_if_driven[on]
    )


def test_an_address_that_is_seldom_heard_does_not_outvote_the_others():
    scores = np.random.default_rng(0).normal(size=(3, 1000)).repeat(4, axis=0)  # three radios of four addresses
    heard = np.ones_like(scores)
    heard[0, 2:] = 0
    assert _vote_weights(scores * heard, heard)[0] == pytest.approx(0.27, abs=0.04)  # its radio's others have 1/3


def test_a_short_list_from_a_deaf_receiver_is_not_drawn_to_a_quiet_place():
    # The three readings fit the first cell, where a keen receiver would have heard much more.
    heard = np.array([15.0, 6.0], np.float32)
    evidence = Evidence(heard - np.array([14.0, 1.0], np.float32), heard)
    (mixed,) = for_any_receiver({"": evidence}, votes=3.0, usual_votes=12.0).values()
    assert (evidence.total.argmax(), mixed.total.argmax()) == (1, 0)


def test_the_holes_of_a_sparse_survey_are_not_blamed_on_its_access_points(model):
    places = model.held_out[:, :2]
    guess = np.linalg.norm(places - np.median(places, axis=0), axis=1).mean()
    held_out = np.column_stack([places, np.full(len(places), 0.7 * guess)])
    few = replace(model, vote_weights=np.full(len(model.addresses), 0.25), held_out=held_out)
    assert not few.access_point_shortage
    assert replace(few, spacing=0.0).access_point_shortage
