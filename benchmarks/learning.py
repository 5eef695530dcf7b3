"""What `krp replay --learn` keeps, how good its model is, and what it costs.

python benchmarks/learning.py first-day SITE [ROUGH_SITE]    learn from first_day.bag, then locate and recover
python benchmarks/learning.py refresh SITE LATER.csv          go on from the survey's model with clean.bag
python benchmarks/learning.py poison SITE...                  learn from kidnaps.bag with no model and no pose
python benchmarks/learning.py cost SITE                       the CPU time of `krp replay` with and without --learn
    python benchmarks/learning.py month                           disk and memory over a simulated month
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, Iterable

import numpy as np

from krp_localization.bags.runs import read_run
from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.evaluation.replay import replay, track_of
from krp_localization.evaluation.scores import all_figures
from krp_localization.events import WifiScan
from krp_localization.formats.buildings import read_building
from krp_localization.formats.learning_log import read_scan_store
from krp_localization.formats.learning_store import LearningStore
from krp_localization.formats.model import read_model, write_model
from krp_localization.formats.surveys import read_scans, read_survey
from krp_localization.formats.tracks import read_truth
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import LearningRecord
from krp_localization.radio.fixes import locate
from krp_localization.radio.training import train
from krp_localization.simulation.world import World

_RECOVERY = ("recovered", "recover_median_s", "right_share", "misled_s", "longest_misled_s", "false_alarms")


def maps(site: Path) -> Any:
    building = read_building(next(path for name in ("building.yaml", "map.yaml") if (path := site / name).exists()))
    return building if building.has_floors else building.only_map("the benchmark")


def surveyed(site: Path) -> Any:
    return train(read_survey(next(site.glob("survey.*"))), maps(site))


def drive(
    site: Path, run: str, beside: str | None, model: Any = None, learns: bool = False, is_told: bool = False
) -> tuple[dict, Any]:
    """The run's figures, and the model that it ends with."""
    truth = read_truth(site / f"{run}.truth.csv")
    with tempfile.TemporaryDirectory() as folder:
        learner = Learner(model, LearningStore(folder)) if learns else None
        floor = str(truth.floors[0]) if is_told and truth.floors is not None else None
        options = MethodOptions(beside=beside, learner=learner, floor=floor)
        localizer = make_localizer("fused", maps(site), model, truth.poses[0] if is_told else None, 0, options)
        scores = all_figures(truth, track_of(replay(localizer, read_run(site / f"{run}.bag"))))
        figures = {name: scores[name] for name in _RECOVERY if name in scores}
        if learner is None:
            return figures, model
        localizer.finish()
        learner.close()
        stored = Path(folder, "model.npz")
        model = read_model(stored) if stored.exists() else None
        kept = list(read_scan_store(Path(folder)))
    rows = np.searchsorted(truth.times, [scan.t - 1e-3 for scan in kept]).clip(max=len(truth.times) - 1)
    is_right = np.hypot(*(truth.poses[rows, :2] - np.reshape([scan.position for scan in kept], (-1, 2))).T) < 1
    if truth.floors is not None:
        is_right &= truth.floors[rows] == np.array([scan.floor for scan in kept], str)
    heard = sum(1 for _ in read_scans(site / f"{run}.bag"))
    counts = {"heard": heard, "kept": len(kept), "kept_within_1_m": int(is_right.sum())}
    return {**counts, "protected": round(learner.protection.share, 2), **figures}, model


def mean_error(model: Any, scans: Iterable, positions: np.ndarray, site: Path) -> float:
    fixes = np.array([(fix.x, fix.y) for fix in locate(model, scans, maps(site))])
    return round(float(np.hypot(*(fixes - positions).T).mean()), 3)


def first_day(beside: str | None, site: Path, rough: Path | None = None) -> None:
    figures, model = drive(site, "first_day", beside, learns=True, is_told=True)
    scans, truth = list(read_scans(site / "clean.bag")), read_truth(site / "clean.truth.csv")
    positions = np.column_stack([np.interp([scan.t for scan in scans], truth.times, x) for x in truth.poses.T[:2]])
    show(site, "first day", {**figures, "mean_error_m": mean_error(model, scans, positions, site)})
    if rough:
        show(rough, "with that model", drive(rough, "kidnaps", beside, model)[0])


def refresh(beside: str | None, site: Path, later: Path) -> None:
    old, test = surveyed(site), read_survey(later).by_floor()
    figures, new = drive(site, "clean", beside, old, learns=True)
    show(site, "clean", figures)
    for floor, survey in test.items():
        errors = [mean_error(model, survey.scans(), survey.positions, site) for model in (old, new)]
        show(site, f"floor {floor}", dict(zip(("mean_error_before_m", "mean_error_after_m"), errors)))


def poison(beside: str | None, *sites: Path) -> None:
    for site in sites:
        show(site, "laser only", drive(site, "kidnaps", beside)[0])
        show(site, "learning", drive(site, "kidnaps", beside, learns=True)[0])


def cost(beside: str | None, site: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_model(model := Path(folder, "old.npz"), surveyed(site))
        start = ["--initial-pose", *read_truth(site / "clean.truth.csv").poses[0]]
        for run, extra in [(run, extra) for extra in ([], ["--model", model]) for run in ("clean", "kidnaps")]:
            command = [site / f"{run}.bag", "--map", site / "map.yaml", "-o", Path(folder, "track.csv"), *extra]
            command += [*(start if run == "clean" else []), *(["--beside", beside] if beside else [])]
            plain, learning = (_cpu_s(command + more) for more in ([], ["--learn", Path(folder, "new.npz")]))
            figures = {
                "cpu_s": round(plain, 1),
                "learning_cpu_s": round(learning, 1),
                "ratio": round(learning / plain, 2),
            }
            show(site, f"{run}, {'with a' if extra else 'no'} model", figures)


def month(_beside: str | None) -> None:
    """Six rounds of the office a day, among phones that are each heard for a few scans."""
    world = World()
    with tempfile.TemporaryDirectory() as folder:
        learner, heard = Learner(None, LearningStore(folder)), 0
        for tour in range(30 * 6):
            survey = world.survey(tour % 12)
            for number, (scan, position) in enumerate(zip(survey.scans(), survey.positions)):
                scan = WifiScan(scan.t + tour * 86_400 / 6, {**scan.levels, f"phone {heard // 5}": -70.0})
                learner.take(LearningRecord.of_scan(str(tour), number, scan, position))
                learner.update()
                heard += 1
            if tour + 1 in (6, 7 * 6, 14 * 6, 30 * 6):
                disk = sum(path.stat().st_size for path in Path(folder).rglob("*"))
                usage = resource.getrusage(resource.RUSAGE_SELF)
                figures = {"heard": heard, "kept": learner.scans, "disk_mb": round(disk / 1e6, 1)}
                figures.update(peak_memory_mb=usage.ru_maxrss // 1000, cpu_s=round(usage.ru_utime + usage.ru_stime))
                show(Path("office"), f"day {(tour + 1) // 6}", figures)


def _cpu_s(arguments: list) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "krp_localization", "replay", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def show(site: Path, what: str, figures: dict) -> None:
    print(f"{site.name}, {what}: {json.dumps(figures)}", flush=True)


if __name__ == "__main__":
    tests = {"first-day": first_day, "refresh": refresh, "poison": poison, "cost": cost, "month": month}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("test", choices=tests)
    parser.add_argument("paths", type=Path, nargs="*")
    parser.add_argument("--beside", choices=["mcl"])
    arguments = parser.parse_args()
    warnings.simplefilter("once")
    tests[arguments.test](arguments.beside, *arguments.paths)
