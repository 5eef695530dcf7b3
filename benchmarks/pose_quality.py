"""Whether `localization_score` and `localization_deviation` mean what the docs say, in closed loop beside `mcl`.

    python benchmarks/pose_quality.py SITE... --models FOLDER

FOLDER has a SITE.npz for each site. Each scan that has a true pose counts once.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from krp_localization.bags.runs import read_run
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.evaluation.replay import replay
from krp_localization.formats.maps import read_map
from krp_localization.formats.model import read_model
from krp_localization.formats.tracks import read_truth
from krp_localization.geometry import Array
from krp_localization.recovery.hypotheses import SAME_PLACE, is_near

_SCORES = (0.0, 0.1, 0.5, 0.9, 1.001)
_SAME_TIME_S = 0.05


def rows_of(site: Path, model: Path, run: str) -> Array:
    """Score, deviation, position error, and whether the robot was at the pose's place."""
    truth = read_truth(site / f"{run}.truth.csv")
    options = MethodOptions(beside="mcl")
    loop = make_localizer("fused", read_map(site / "map.yaml"), read_model(model), truth.poses[0], options=options)
    rows = []
    for estimate in replay(loop, read_run(site / f"{run}.bag")):
        nearest = np.abs(truth.times - estimate.t).argmin()
        if abs(truth.times[nearest] - estimate.t) < _SAME_TIME_S:
            true = truth.poses[nearest]
            error = np.hypot(*(estimate.pose - true)[:2])
            rows.append((*loop.quality, error, is_near(estimate.pose, true, *SAME_PLACE)))
    return np.array(rows)


def line(name: str, rows: Array) -> str:
    scores, deviations, errors, right = rows.T
    is_finite = np.isfinite(deviations)
    bands = [right[(low <= scores) & (scores < high)] for low, high in zip(_SCORES, _SCORES[1:])]
    shares = " | ".join(f"{band.mean():.1%} of {len(band)}" if len(band) else "" for band in bands)
    held = (errors <= deviations)[is_finite].mean()
    return f"| {name} | {shares} | {is_finite.mean():.1%} | {held:.1%} | {np.median(deviations):.2f} m |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sites", type=Path, nargs="+")
    parser.add_argument("--models", type=Path, required=True)
    parser.add_argument("--run", default="kidnaps")
    given = parser.parse_args()
    print("| Site | Right at a score under 0.1 | to 0.5 | to 0.9 | above | Deviation finite | and held | median |")
    print("|---" * 8 + "|")
    tables = []
    for site in given.sites:
        tables.append(rows_of(site, given.models / f"{site.name}.npz", given.run))
        print(line(site.name, tables[-1]), flush=True)
    print(line("all", np.vstack(tables)))


if __name__ == "__main__":
    main()
