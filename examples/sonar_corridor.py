"""A robot with one side-facing sonar and two wheel encoders finds its place in a corridor, with 100 particles.

It knows that it drives along the wall, but not where. The pattern of open doors tells it.
"""

from __future__ import annotations

import math

import numpy as np

from krp_localization.estimate import Estimate
from krp_localization.filters.encoders import WheelOdometry
from krp_localization.filters.mcl import Mcl, MclSettings
from krp_localization.filters.sensors.sonar import Echo
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid

LENGTH_M, CELL_M = 16.0, 0.05
DOORS = [(1.5, 2.4), (4.5, 5.4), (6.2, 7.1), (10.0, 10.9), (13.5, 14.4)]  # from x, to x
WALL_Y, ROBOT_Y = 1.0, 0.5
WHEEL_M, WHEEL_BASE_M, COUNTS_PER_TURN = 0.08, 0.15, 360
FACING_LEFT, CONE, REACH_M = np.array([0.0, 0.0, math.pi / 2]), math.radians(30), 1.5


def corridor() -> OccupancyGrid:
    cells = np.full((round(3 / CELL_M), round(LENGTH_M / CELL_M)), FREE, np.int8)
    wall = round(WALL_Y / CELL_M)
    cells[wall] = OCCUPIED
    for start, end in DOORS:
        cells[wall, round(start / CELL_M) : round(end / CELL_M)] = FREE
    return OccupancyGrid(cells, CELL_M, (0.0, 0.0))


def sonar_range(x: float, rng: np.random.Generator) -> float:
    """No echo comes if the whole cone passes through a door, and one time in twenty for no good reason."""
    gap = WALL_Y - ROBOT_Y
    half_width = gap * math.tan(CONE / 2)
    through_door = any(start + half_width < x < end - half_width for start, end in DOORS)
    return math.inf if through_door or rng.random() < 0.05 else rng.normal(gap, 0.02)


def run(seed: int = 0) -> list[tuple[float, Estimate]]:
    """The true x and the estimate, every 5 cm."""
    rng = np.random.default_rng(seed)
    # So few particles last only if they are resampled seldom. Following a wall keeps the heading steady.
    settings = MclSettings(
        100, 100, update_min_d=0.14, resample_interval=4, odom_model_type="diff", odom_alpha2=1e-4, odom_alpha3=0.1
    )
    mcl = Mcl(corridor(), settings, seed)
    mcl.inject([(x, ROBOT_Y, 0.0) for x in np.linspace(0, LENGTH_M, 100)])
    wheels = WheelOdometry(WHEEL_M, WHEEL_BASE_M, COUNTS_PER_TURN)

    history, rolled = [], 0.0
    for step, x in enumerate(np.arange(rng.uniform(0.5, 3.5), LENGTH_M - 0.5, 0.05)):
        rolled += rng.normal(0.0505, 0.005)  # the wheels slip
        counts = round(rolled / (math.pi * WHEEL_M) * COUNTS_PER_TURN)
        odom = wheels.update(counts, counts)
        echo = Echo(
            step / 5, np.array([sonar_range(x, rng)]), np.zeros(1), 0.1, REACH_M, odom, FACING_LEFT, "left", CONE
        )
        history.append((x, mcl.on_scan(echo)))
    return history


if __name__ == "__main__":
    for true_x, estimate in run()[::20]:
        print(f"at {true_x:5.2f} m, believes {estimate.pose[0]:5.2f} m: {estimate.state.value} {estimate.reason}")
