"""How well the boxes of docs/guides/map-changes.md match what was changed in the simulator, and what they cost.

    python benchmarks/map_changes.py [--seeds N] [--minutes M]

The engine localizes by the laser alone, from the true start pose. The finder gets its poses, never the truth.
"""

import argparse
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.changed_office import tally

from krp_localization.changes.finder import ChangeFinder
from krp_localization.estimate import State
from krp_localization.recovery.engine import Engine
from krp_localization.simulation.laser import Laser
from krp_localization.simulation.office import office
from krp_localization.simulation.robot import Robot
from krp_localization.simulation.site import kidnapped_drive
from krp_localization.simulation.world import World

CHEAP = replace(Laser(), reach=4.0, relative_noise=0.01, dropouts=0.05)
#: The laser, the new and the gone objects on a square metre, and the kidnappings in a minute.
CASES = {
    "unchanged": (Laser(), 0, 0, 0),
    "changed": (Laser(), 1 / 15, 1 / 30, 0),
    "much changed, cheap laser": (CHEAP, 1 / 6, 1 / 25, 0),
    "changed, kidnapped": (Laser(), 1 / 15, 1 / 30, 1),
}


def drive(seed: int, minutes: int, laser: Laser, clutter: float, vanished: float, kidnaps: int) -> Counter:
    world = World(office(rooms=3), seed, clutter, vanished)
    robot = Robot(world, seed, laser=laser, receiver=None)
    engine, finder, cpu = Engine(world.grid), ChangeFinder(world.grid), Counter()
    engine.warm_up()
    finder.warm_up()
    engine.set_pose(robot.pose)
    for scan in kidnapped_drive(robot, kidnaps * (minutes - 1), 60 if kidnaps else 60 * minutes):
        started = time.process_time()
        estimate = engine.on_scan(scan)
        between = time.process_time()
        finder.on_scan(scan, estimate.pose if estimate.state is State.LOCALIZED else None)
        cpu.update(engine_s=between - started, finder_s=time.process_time() - between)
    return tally(world, robot, finder.boxes()) + cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--minutes", type=int, default=5)
    given = parser.parse_args()
    print("| Case | Driven | New, one box | Gone, one box | Even if glimpsed | False boxes | CPU, of the engine's |")
    print("|---|---|---|---|---|---|---|")
    for name, case in CASES.items():
        seeds = range(given.first_seed, given.first_seed + given.seeds)
        n = sum((drive(seed, given.minutes, *case) for seed in seeds), Counter())
        shares = " | ".join(f"{n[f'{kind} boxed']} of {n[kind]}" for kind in ("new", "gone", "glimpsed"))
        false = f"{n['false']} ({100 * n['false'] / n['metres']:.2f} in 100 m)"
        print(
            f"| {name} | {n['metres']:.0f} m | {shares} | {false} | {n['finder_s'] / n['engine_s']:.0%} |", flush=True
        )


if __name__ == "__main__":
    main()
