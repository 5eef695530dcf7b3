"""CPU time and memory on one thread, each figure beside its baseline. See docs/guides/benchmarking.md."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple

import amcl

from krp_localization.errors import KrpError
from krp_localization.evaluation.sites import Site, find_sites
from krp_localization.evaluation.workers import THREAD_SETTINGS, run_jobs
from krp_localization.formats.maps import read_map
from krp_localization.formats.tracks import read_truth

_NO_AMCL = "amcl is not installed"


class Line(NamedTuple):
    """A line of the table."""

    work: str
    ours: str
    baseline: str
    result: str


@dataclass(frozen=True)
class Setting:
    """What every row is given: the `sites`, the `largest` of them, and a folder of `models`."""

    sites: list[Site]
    largest: Site
    models: Path
    hours: float
    scratch: Path

    def model(self, site: Site) -> Path:
        path = site.model or self.models / f"{site.folder.name}.npz"
        if not path.exists():
            krp_cost("train", site.survey, "--map", site.map, "-o", path)
        return path

    def replay(self, site: Site, run: str) -> tuple[float, float]:
        return krp_cost(
            "replay", site.bag(run), "--map", site.map, "--model", self.model(site), "-o", self.scratch / "t.csv"
        )


def clean(setting: Setting) -> Iterator[Line]:
    yield from _replays(setting, "clean")


def kidnaps(setting: Setting) -> Iterator[Line]:
    yield from _replays(setting, "kidnaps")


def update(setting: Setting) -> Iterator[Line]:
    from mcl_update import update_seconds

    site, scans = setting.sites[0], 300
    ours, work = alone(update_seconds, site.folder, scans), f"mcl update, 5,000 x 60, {site.name}"
    theirs = None
    if amcl.is_installed():
        theirs = alone(amcl.cost, site.folder, "clean", amcl.FULL_UPDATE_EVERY_SCAN, scans).scan_s
    yield _faster(work, ours, theirs, "amcl")


def wifi(setting: Setting) -> Iterator[Line]:
    from radio import scoring_seconds

    site = setting.sites[0]
    yield _faster(f"WiFi weights of 5,000 particles, {site.name}", *alone(scoring_seconds, site.folder), "GPy")


def training(setting: Setting) -> Iterator[Line]:
    from radio import exact_training_seconds, training_cost

    site = setting.largest
    seconds, peak = training_cost(site.folder)
    yield _faster(f"training, {site.name}", seconds, alone(exact_training_seconds, site.folder), "exact GPs")
    yield Line(f"peak memory of training, {site.name}", f"{peak / 1e6:.0f} MB", "", "")


def growth(setting: Setting) -> Iterator[Line]:
    from engine_load import office_cost
    from radio import training_cost

    def cost(**tenfold: int) -> tuple[float, float]:
        seconds, peak = training_cost(setting.sites[0].folder, **tenfold)
        return seconds, peak / 1e6

    plain = cost()
    yield from _growth("training, 10 x the survey", plain, cost(survey_times=10))
    yield from _growth("training, 10 x the floor", plain, cost(floor_times=10))
    yield from _growth("running, 10 x the floor", alone(office_cost, 1), alone(office_cost, 10))


def memory(setting: Setting) -> Iterator[Line]:
    from engine_load import resident_megabytes

    site = setting.largest
    peak = alone(setting.replay, site, "kidnaps")[1]  # a child's peak starts from its parent's size, so a small parent
    yield Line(f"peak memory of a replay, {site.name}", f"{peak:.0f} MB", "", "")
    first, *later = alone(resident_megabytes, site.folder, setting.model(site), setting.hours)
    work, before = f"memory over {setting.hours:g} h, {site.name}", f"{first:.0f} MB after {setting.hours / 8:g} h"
    growth = max(later) / first - 1
    yield Line(work, f"{max(later):.0f} MB at most", before, f"{growth:+.1%}")


ROWS = {row.__name__: row for row in (clean, kidnaps, update, wifi, training, growth, memory)}


def _replays(setting: Setting, run: str) -> Iterator[Line]:
    sites = [site for site in setting.sites if run in site.runs]
    for site in sites[:1]:
        setting.replay(site, run)  # fills numba's cache
    for site in sites:
        ours = setting.replay(site, run)[0]
        theirs = alone(amcl.cost, site.folder, run) if amcl.is_installed() else None
        name = f"amcl, on track {theirs.on_track:.0%}" if theirs else "amcl"
        yield _faster(f"replay {site.name}/{run}", ours, theirs.total_s if theirs else None, name)
        if (site, run) == (setting.largest, "kidnaps"):
            times = read_truth(site.truth(run)).times
            yield _faster(f"replay {site.name}/{run}", ours, times[-1] - times[0], "real time")


def _faster(work: str, ours: float, theirs: float | None, baseline: str) -> Line:
    if theirs is None:
        return Line(work, _duration(ours), _NO_AMCL, "")
    ratio = theirs / ours
    return Line(work, _duration(ours), f"{_duration(theirs)} ({baseline})", f"{ratio:.2f} x")


def _growth(work: str, small: tuple[float, float], large: tuple[float, float]) -> Iterator[Line]:
    """Two lines from the CPU seconds and megabytes of a job and of the tenfold job."""
    for name, text, before, after in zip(("time", "memory"), (_duration, "{:.1f} MB".format), small, large):
        ratio = after / before
        yield Line(f"{work}: {name}", text(after), f"{text(before)} (1 x)", f"{ratio:.1f} x")


def _duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def krp_cost(*arguments: Any) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a whole `krp` process."""
    command = [sys.executable, "-m", "krp_localization", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        complaints = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise KrpError(f"krp {arguments[0]} failed: {complaints.strip().rpartition(os.linesep)[2]}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call `function` in a fresh process, so that no measurement inherits another's memory."""
    ((_, outcome),) = run_jobs(_call, [(function, arguments)], workers=1)
    if outcome.error:
        raise KrpError(outcome.error)
    return outcome.value


def _call(job: tuple[Callable[..., Any], tuple[Any, ...]]) -> Any:
    return job[0](*job[1])


def _print(*cells: str) -> None:
    """A row of a Markdown table, printed as soon as it is known."""
    print("| " + " | ".join(cell.ljust(width) for cell, width in zip(cells, (42, 14, 31, 10))) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+", type=Path, metavar="SITE_DIR")
    parser.add_argument("--row", action="append", choices=ROWS, help="only this row; repeat for several")
    parser.add_argument("--models", type=Path, metavar="DIR", help="use DIR/SITE.npz, and train those that are missing")
    parser.add_argument("--hours", type=float, default=8.0, help="of the drive in the row `memory` (default: 8)")
    options = parser.parse_args()
    if not 0 < options.hours <= 1000:
        parser.error(f"--hours must be above 0 and at most 1000, not {options.hours}")
    os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))

    sites = find_sites(options.sites)
    largest = max(sites, key=lambda site: len(read_map(site.map).free_centres(0.5)))
    _print("Work", "Ours", "Baseline", "Ratio")
    _print(*["---"] * 4)
    failures = []
    with tempfile.TemporaryDirectory() as scratch:
        setting = Setting(sites, largest, options.models or Path(scratch), options.hours, Path(scratch))
        for name in options.row or ROWS:
            try:
                for cells in ROWS[name](setting):
                    _print(*cells)
            except (KrpError, BrokenExecutor) as error:
                failures.append(f"{name}: {error}")
    if failures:
        raise KrpError("; ".join(failures))


if __name__ == "__main__":
    try:
        main()
    except KrpError as failure:
        sys.exit(f"speed.py: error: {failure}")
