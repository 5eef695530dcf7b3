"""WiFi-only fixes on published fingerprint tables, beside weighted nearest neighbours. See docs/results.md."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

from krp_localization.errors import KrpError
from krp_localization.formats.surveys import read_survey
from krp_localization.radio.fixes import locate
from krp_localization.radio.survey import Survey, columns_of
from krp_localization.radio.training import train

_NEIGHBOURS = 5


def by_neighbours(survey: Survey, test: Survey) -> tuple[np.ndarray, list[str]]:
    """Positions (n, 2) and floors by the usual baseline for such tables: powed levels and the Sørensen distance."""
    lowest = np.nanmin(survey.levels) - 1
    heard = np.column_stack([test.levels, np.full(len(test.levels), np.nan)])
    known, asked = (
        (np.maximum(np.nan_to_num(levels - lowest), 0) / -lowest) ** np.e
        for levels in (survey.levels, heard[:, columns_of(survey.addresses, test.addresses)])
    )
    positions, floors = [], []
    for levels in asked:
        distances = np.abs(known - levels).sum(axis=1) / (known + levels).sum(axis=1)
        nearest = np.argsort(distances)[:_NEIGHBOURS]
        weights, names = 1 / (distances[nearest] + 1e-6), survey.floor_names[nearest]
        positions.append(np.average(survey.positions[nearest], axis=0, weights=weights))
        floors.append(names[np.argmax((names[:, None] == names) @ weights)])
    return np.array(positions), floors


def rows(survey: Survey, test: Survey) -> list[str]:
    model = train(survey)
    fixes = list(locate(model, test.scans()))
    errors = np.linalg.norm(np.array(fixes)[:, 1:3] - test.positions, axis=1)
    positions, floors = by_neighbours(survey, test)
    return [
        f"| `krp locate` | {errors.mean():.2f} | {np.mean(test.floor_names == [fix.floor for fix in fixes]):.1%} "
        f"| {np.mean(errors <= np.array(fixes)[:, 3]):.1%} | {model.held_out_error:.2f} |",
        f"| nearest neighbours | {np.linalg.norm(positions - test.positions, axis=1).mean():.2f} "
        f"| {np.mean(test.floor_names == floors):.1%} | | |",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path, metavar="TRAIN.csv")
    parser.add_argument("test", type=Path, metavar="TEST.csv")
    options = parser.parse_args()
    print("| Method | Mean error (m) | Right floor | Truth in region | Held-out (m) |\n" + "|---" * 5 + "|")
    try:
        print(*rows(read_survey(options.train), read_survey(options.test)), sep="\n")
    except KrpError as failure:
        sys.exit(f"table_accuracy.py: error: {failure}")
