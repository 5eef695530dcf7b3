"""WiFi-only fixes on each site's clean run, beside weighted nearest neighbours. See docs/results.md."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.evaluation.sites import Site, find_sites
from krp_localization.formats.buildings import read_building
from krp_localization.formats.surveys import read_scans, read_survey
from krp_localization.formats.tracks import read_truth
from krp_localization.radio.fixes import locate
from krp_localization.radio.nearest_neighbours import locate_by_neighbours
from krp_localization.radio.training import train


def row(site: Site) -> str:
    survey, grid = read_survey(site.survey or site.folder / "survey.bag"), read_building(site.map)
    radio_map = train(survey, grid)
    scans, truth = list(read_scans(site.bag("clean"))), read_truth(site.truth("clean"))
    fixes = np.array(list(locate(radio_map, scans, grid)))
    true_xy = np.column_stack([np.interp(fixes[:, 0], truth.times, axis) for axis in truth.poses.T[:2]])
    errors = np.linalg.norm(fixes[:, 1:3] - true_xy, axis=1)
    baseline = np.linalg.norm(locate_by_neighbours(survey, scans) - true_xy, axis=1)
    return (
        f"| {site.name} | {errors.mean():.2f} | {baseline.mean():.2f} | {radio_map.held_out_error:.2f} "
        f"| {np.mean(errors <= fixes[:, 3]):.1%} | {np.median(fixes[:, 3]):.1f} |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+", type=Path, metavar="SITE_DIR")
    folders = parser.parse_args().sites
    print("| Site | Mean error (m) | Nearest neighbours (m) | Held-out (m) | Truth in region | Median radius (m) |")
    print("|---" * 6 + "|")
    try:
        for site in find_sites(folders):
            print(row(site), flush=True)
    except KrpError as failure:
        sys.exit(f"radio_accuracy.py: error: {failure}")
