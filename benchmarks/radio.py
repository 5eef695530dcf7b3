"""The radio map's costs and their baselines, for speed.py. Times are CPU seconds, without imports and file reading."""

from __future__ import annotations

import re
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import GPy
import numpy as np
from scipy.linalg import block_diag

from krp_localization.evaluation.sites import find_sites
from krp_localization.formats.maps import read_map
from krp_localization.formats.surveys import read_survey
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.path_loss import PathLoss
from krp_localization.radio.survey import Survey
from krp_localization.radio.training import train

_PARTICLES = 5000
_REPEATS = 20


def scoring_seconds(folder: Path) -> tuple[float, float]:
    """Weighing 5,000 particles all over the floor against a typical scan: from the radio map, and through GPy."""
    survey, grid = _load(folder)
    radio_map = train(survey, grid)
    scan = sorted(survey.scans(), key=lambda scan: len(scan.levels))[len(survey.times) // 2]
    xy = np.random.default_rng(0).choice(grid.free_centres(), _PARTICLES)

    radio_map.weights(scan, xy)  # loads the compiled loop
    started = time.process_time()
    for _ in range(_REPEATS):
        radio_map.weights(scan, xy)
    ours = (time.process_time() - started) / _REPEATS

    theirs = 0.0
    for address in scan.levels.keys() & radio_map.addresses:
        process = _exact_process(survey, survey.addresses.index(address))
        process.predict(xy[:1])  # lets GPy cache its factors
        started = time.process_time()
        process.predict(xy)
        theirs += time.process_time() - started
    return ours, theirs


def exact_training_seconds(folder: Path) -> float:
    """Fitting path loss and one exact, optimized GPy process to each access point; no grid and no held-out check."""
    survey, _ = _load(folder)
    started = time.process_time()
    for access_point in range(len(survey.addresses)):
        _exact_process(survey, access_point).optimize()
    return time.process_time() - started


def training_cost(folder: Path, survey_times: int = 1, floor_times: int = 1) -> tuple[float, float]:
    """Seconds of `train`, and the peak bytes of a fresh process that runs it on the site, or on a multiple of it."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_train, folder, survey_times, floor_times).result()


def _train(folder: Path, survey_times: int, floor_times: int) -> tuple[float, float]:
    survey, grid = _load(folder)
    train(survey.part(np.s_[:60]))  # loads the compiled loops
    survey, grid = _side_by_side(_driven_again(survey, survey_times), grid, floor_times)
    started = time.process_time()
    train(survey, grid)
    seconds = time.process_time() - started
    # Not getrusage, whose peak starts from the parent's.
    return seconds, 1024 * float(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _driven_again(survey: Survey, drives: int) -> Survey:
    """`survey` and further drives, each about half a metre to one side, with fresh noise."""
    rng = np.random.default_rng(0)
    again = [
        replace(
            survey,
            positions=survey.positions + rng.normal(0, 0.5, 2),
            levels=survey.levels + rng.normal(0, 2, survey.levels.shape),
        )
        for _ in range(drives - 1)
    ]
    return Survey.joined([survey, *again])


def _side_by_side(survey: Survey, grid: OccupancyGrid, copies: int) -> tuple[Survey, OccupancyGrid]:
    """Copies of the building in a row, each with its own access points and its own survey."""
    width = grid.extent[1] - grid.extent[0]
    positions = np.concatenate([survey.positions + np.array([copy * width, 0]) for copy in range(copies)])
    addresses = tuple(f"{address}/{copy}" for copy in range(copies) for address in survey.addresses)
    levels = block_diag(*[survey.levels] * copies)
    levels[levels == 0] = np.nan
    larger = Survey(np.tile(survey.times, copies), positions, addresses, levels)
    return larger, replace(grid, cells=np.tile(grid.cells, copies))


def _exact_process(survey: Survey, access_point: int) -> GPy.models.GPRegression:
    heard = ~np.isnan(survey.levels[:, access_point])
    xy, levels = survey.positions[heard], survey.levels[heard, access_point].astype(float)
    residuals = levels - PathLoss.fit(xy, levels).level_at(xy)
    return GPy.models.GPRegression(xy, residuals[:, None], GPy.kern.Matern32(2, 16.0, 4.0), noise_var=10.0)


def _load(folder: Path) -> tuple[Survey, OccupancyGrid]:
    (site,) = find_sites([folder])
    return read_survey(site.survey or folder / "survey.bag"), read_map(site.map)
