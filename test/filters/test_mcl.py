import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.small_worlds import box_room, box_scan, open_floor

from krp_localization.errors import KrpError
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.filters.sensors.landmarks import Sightings
from krp_localization.geometry import between, compose

START = np.array([2.0, 1.5, 0.0])
# An oval about the middle of the room.
DRIVE = [np.array([4 + 2 * math.sin(a), 2.5 - math.cos(a), a]) for a in np.arange(0, 5, 0.08)]


def started(pose=START, **settings):
    mcl = Mcl(box_room(), MclSettings(**{"min_particles": 300, "max_particles": 1000, **settings}))
    mcl.set_pose(pose)
    return mcl


def error(estimate, pose):
    return abs(between(pose, estimate.pose)).max()


@pytest.mark.parametrize("least", [20_000, 4000], ids=["fixed", "kld"])
def test_the_belief_is_that_of_an_exact_grid_bayes_filter(least):
    """A robot on a rail measures its distance to a mast beside it, so the belief has two peaks until it has passed."""
    alphas = {f"odom_alpha{number}": 0.0 for number in (1, 2, 4, 5)}
    settings = MclSettings(
        least, 20_000, odom_alpha3=0.16, landmark_sigma_range=0.8, landmark_sigma_bearing=1e6, **alphas
    )
    mcl = Mcl(open_floor(), settings)
    mcl.inject([(x, 0, 0) for x in np.linspace(0, 20, 20_000)])
    cells = np.arange(-5, 30, 0.02)
    belief = ((cells >= 0) & (cells <= 20)).astype(float)
    motion = stats.norm.pdf(cells[:, None] - cells, 0.5, math.sqrt(0.16) * 0.5)

    for step in range(8):
        measured = math.hypot(6 + 0.5 * step - 10, 2)
        odom = np.array([0.5 * step, 0, 0])
        mcl.on_scan(Sightings(step, np.array([measured]), np.zeros(1), 0, 99, odom, landmarks=np.array([[10.0, 2.0]])))
        belief = (motion @ belief if step else belief) * stats.norm.pdf(measured, np.hypot(cells - 10, 2), 0.8)
        sampled = np.searchsorted(np.sort(mcl.particles[:, 0]), cells + 0.01) / len(mcl.particles)
        # Independent samples would stay within 0.03 at 4,000; errors carry over from step to step.
        assert abs(sampled - belief.cumsum() / belief.sum()).max() < 0.04


@pytest.mark.parametrize("model", ["likelihood_field", "beam", "map_correlation"])
def test_each_laser_model_corrects_drifting_odometry(model):
    mcl, odom = started(DRIVE[0], laser_model_type=model, max_particles=300), np.zeros(3)
    for before, pose in zip(DRIVE, DRIVE[1:]):
        odom = compose(odom, between(before, pose) * (1.1, 1.0, 0.9))
        estimate = mcl.on_scan(box_scan(pose, odom))
    assert abs(between(DRIVE[-1], compose(DRIVE[0], odom))).max() > 0.5
    assert error(estimate, DRIVE[-1]) < 0.12  # about laser_sigma_hit
    assert estimate.state == "localized"


def test_a_global_start_in_a_symmetric_room_keeps_to_the_two_poses_that_fit():
    mcl = Mcl(box_room())
    first, *_, last = (mcl.on_scan(box_scan(pose)) for pose in DRIVE[:20])
    twin = compose((8, 5, math.pi), DRIVE[19])
    assert first.state != "localized" and last.state != "localized"
    assert min(error(last, DRIVE[19]), error(last, twin)) < 0.1


def test_between_updates_the_pose_follows_the_odometry():
    mcl = started()
    first = mcl.on_scan(box_scan(START))
    second = mcl.on_scan(box_scan(compose(START, (0.05, 0, 0.05))))
    assert mcl.updates == 1
    assert between(first.pose, second.pose) == pytest.approx([0.05, 0, 0.05])


@pytest.mark.parametrize(("step", "force"), [((0.11, 0, 0), False), ((0, 0, -0.11), False), ((0, 0, 0), True)])
def test_driving_turning_or_asking_brings_an_update(step, force):
    mcl = started()
    mcl.on_scan(box_scan(START))
    if force:
        mcl.force_update()
    mcl.on_scan(box_scan(compose(START, step)))
    assert mcl.updates == 2


def test_two_lasers_each_count_once_and_fix_what_one_cannot():
    mcl, narrow = (
        started(compose(START, (0.2, 0.2, 0)), min_particles=5000, max_particles=5000),
        np.linspace(-0.1, 0.1, 20),
    )
    for _ in range(3):
        for name, mount in (("rear", np.array([-0.3, 0, math.pi])), ("right", np.array([0, -0.2, -math.pi / 2]))):
            estimate = mcl.on_scan(box_scan(compose(START, mount), START, narrow, mount=mount, sensor=name))
    assert mcl.updates == 2
    assert abs(estimate.pose - START)[:2].max() < 0.07  # from 0.2 along both axes


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 0.0, 0.05, 20.0])
def test_a_blind_laser_is_no_kidnapping_and_the_cloud_drives_on(value):
    mcl = started(DRIVE[0])
    first = mcl.on_scan(box_scan(DRIVE[0]))
    for pose in DRIVE[1:10]:
        estimate = mcl.on_scan(replace(box_scan(pose), ranges=np.full(60, value)))
    assert (mcl.updates, estimate.state) == (1, "localized")
    assert error(estimate, DRIVE[9]) < 0.1 and np.trace(estimate.covariance) > np.trace(first.covariance)


def test_odometry_that_is_not_finite_does_not_poison_the_cloud():
    mcl = started()
    assert mcl.on_scan(box_scan(START, (math.nan, 0, 0))).state == "lost"
    assert error(mcl.on_scan(box_scan(START)), START) < 0.1


def test_a_robot_carried_off_with_still_wheels_is_lost():
    mcl = started()
    assert mcl.on_scan(box_scan(START)).state == "localized"
    assert [mcl.on_scan(box_scan((6, 2, 1), START)).state for _ in range(3)][-1] == "lost"


@pytest.mark.parametrize(("alphas", "recovers"), [((0.0, 0.0), False), ((0.001, 0.3), True)])
def test_only_augmented_mcl_recovers_from_a_kidnapping(alphas, recovers):
    mcl = started(DRIVE[0], max_particles=3000, recovery_alpha_slow=alphas[0], recovery_alpha_fast=alphas[1])
    for pose in DRIVE[:20]:
        mcl.on_scan(box_scan(pose))
    for pose in DRIVE[40:]:
        estimate = mcl.on_scan(box_scan(pose, compose(DRIVE[19], between(DRIVE[40], pose))))
    assert (estimate.laser_fit > 0.9) == recovers


def test_injected_poses_replace_the_cloud_and_nan_is_left_out():
    mcl = started()
    mcl.inject([(6, 2, 1), (1, 1, 0), (math.nan, 0, 0)])
    assert mcl.on_scan(box_scan((6, 2, 1))).pose == pytest.approx([6, 2, 1], abs=1e-4)
    with pytest.raises(KrpError, match="no finite pose"):
        mcl.inject([])


def test_a_seed_gives_the_same_track_with_or_without_warming_up():
    cold, warm = started(DRIVE[0]), started(DRIVE[0])
    warm.warm_up()
    assert all((cold.on_scan(box_scan(pose)).pose == warm.on_scan(box_scan(pose)).pose).all() for pose in DRIVE[:5])
