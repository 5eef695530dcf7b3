"""A robot among four landmarks is carried off. Augmented MCL finds it again; plain MCL only notices that it is lost."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.filters.sensors.landmarks import Sightings
from krp_localization.filters.sources import RingSource
from krp_localization.geometry import between, compose
from krp_localization.grid import FREE, OccupancyGrid

FIELD = OccupancyGrid(np.full((100, 100), FREE, np.int8), 1.0, (0.0, 0.0))
LANDMARKS = np.array([[20.0, 20.0], [80.0, 25.0], [75.0, 80.0], [25.0, 70.0]])
STEP = np.array([0.5, 0.0, 0.05])
STEPS, KIDNAPPED_AT = 80, 40


def run(augmented: bool, seed: int = 0) -> list[tuple[float, Estimate]]:
    """The error in metres and the estimate, at each step."""
    rng = np.random.default_rng(seed)
    slow, fast = (0.01, 0.3) if augmented else (0.0, 0.0)
    settings = MclSettings(1000, 1000, recovery_alpha_slow=slow, recovery_alpha_fast=fast, landmark_sigma_range=0.5)
    mcl = Mcl(FIELD, settings, seed, RingSource(FIELD, settings))
    pose, odom = np.array([30.0, 30.0, 0.0]), np.zeros(3)
    mcl.set_pose(pose)

    history = []
    for step in range(STEPS):
        if step == KIDNAPPED_AT:
            pose = np.array([65.0, 55.0, 2.0])
        x, y, _ = between(pose, np.pad(LANDMARKS, ((0, 0), (0, 1)))).T
        ranges, bearings = rng.normal(np.hypot(x, y), 0.2), rng.normal(np.arctan2(y, x), 0.03)
        estimate = mcl.on_scan(Sightings(step, ranges, bearings, 0.0, math.inf, odom, landmarks=LANDMARKS))
        history.append((math.dist(estimate.pose[:2], pose[:2]), estimate))
        pose, odom = compose(pose, STEP), compose(odom, rng.normal(STEP, 0.02))
    return history


if __name__ == "__main__":
    print(f"step  {'plain':21}augmented")
    for number, both in enumerate(zip(run(augmented=False), run(augmented=True))):
        if number % 4 == 0:
            columns = "".join(f"{error:5.1f} m {estimate.state.value:13}" for error, estimate in both)
            print(f"{number:4} {columns}{'carried off' if number == KIDNAPPED_AT else ''}".rstrip())
