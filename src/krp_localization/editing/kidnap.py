"""Kidnappings made from an ordinary drive, by splicing pieces of it that lie far apart."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from krp_localization.editing.drive import Drive
from krp_localization.editing.splice import Piece, splice
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.formats.tracks import Truth, write_truth

_USUAL_PIECE_S = 40.0
# A recovery counts once it has held for 5 s, and some figures start 10 s into a piece.
_SHORTEST_USEFUL_S = 15.0
_ATTEMPTS = 100
# These cover what a date loses as a float.
_MARGIN_NS, _SAME_TIME_S = 400, 1e-5


@dataclass(frozen=True)
class KidnapSettings:
    """`piece` is the seconds between kidnappings: by default 40, or less for a short drive."""

    count: int = 20
    seed: int = 0
    piece: float | None = None
    min_distance: float = 3.0  # m


def truth_path(bag_path: Path | str) -> Path:
    """Where the truth of a bag is kept."""
    return Path(bag_path).with_suffix(".truth.csv")


def write_kidnappings(drive: Drive, output: Path | str, settings: KidnapSettings) -> Truth:
    """Write a bag with `settings.count` kidnappings, and its truth file beside it."""
    return write_pieces(drive, _choose_pieces(drive, settings), output)


def write_pieces(drive: Drive, spans: list[tuple[int, int]], output: Path | str) -> Truth:
    """Write the bag and the truth file of these `spans`, each the index of its first and its last scan."""
    bag = drive.bag
    # A piece starts just after the scan before its first, so that it has that first scan's odometry.
    cuts_ns = [bag.start_ns, *(round(arrival * 1e9) + _MARGIN_NS for arrival in drive.arrivals.tolist())]
    results = splice([Piece(bag, cuts_ns[first], cuts_ns[last + 1]) for first, last in spans], output, drive.topics)
    times, scans, segments = [], [], []
    for segment, ((first, last), result) in enumerate(zip(spans, results)):
        moved = drive.times[first : last + 1] + result.shift
        stamps = np.sort(result.scan_times)
        written = np.searchsorted(stamps, moved - _SAME_TIME_S) < np.searchsorted(stamps, moved + _SAME_TIME_S)
        times.append(moved[written])
        scans.append(np.arange(first, last + 1)[written])
        segments.append(np.full(written.sum(), segment))
    rows = np.concatenate(scans)
    floors = None if drive.floors is None else drive.floors[rows]
    truth = Truth(np.concatenate(times), drive.poses[rows], np.concatenate(segments), floors)
    write_truth(truth_path(output), truth)
    return truth


def _choose_pieces(drive: Drive, settings: KidnapSettings) -> list[tuple[int, int]]:
    if settings.count < 1 or settings.seed < 0 or not settings.min_distance >= 0:
        raise KrpError("the count of kidnappings must be at least 1, and the seed and the distance at least 0")
    path, (first, last) = drive.bag.path, drive.longest_stretch()
    longest = drive.times[last] - drive.times[first]
    piece = min(_USUAL_PIECE_S, longest / 2) if settings.piece is None else settings.piece
    if not 1 <= piece <= longest:
        raise KrpError(
            f"cannot cut pieces of {piece:g} s from {path}: a piece needs at least 1 s, and the longest stretch"
            f" with a steady true pose lasts {longest:.1f} s"
        )
    ends = np.searchsorted(drive.times, drive.times + piece - 1e-3) - 1
    stretches = drive.stretches
    starts = np.flatnonzero((stretches >= 0) & (stretches == stretches[ends]) & (ends < len(ends) - 1))
    rng = np.random.default_rng(settings.seed)
    for _ in range(_ATTEMPTS):
        chosen, candidates = [], starts
        while len(candidates):
            chosen.append(int(rng.choice(candidates)))
            if len(chosen) > settings.count:
                if piece < _SHORTEST_USEFUL_S:
                    text = f"pieces of {piece:.1f} s are too short to score; drive for a minute or more"
                    warnings.warn(text, KrpWarning, stacklevel=3)
                return [(start, int(ends[start])) for start in chosen]
            distances = np.hypot(*(drive.poses[starts, :2] - drive.poses[ends[chosen[-1]], :2]).T)
            if drive.floors is not None:
                distances[drive.floors[starts] != drive.floors[chosen[-1]]] = np.inf
            candidates = starts[distances >= settings.min_distance]
    raise KrpError(f"the drive {path} has no pieces {settings.min_distance:g} m apart; ask for a smaller distance")
