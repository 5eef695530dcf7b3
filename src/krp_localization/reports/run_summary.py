"""A replay's summary in words."""

from __future__ import annotations

import math
from typing import Iterator, NamedTuple, Sequence

from krp_localization.evaluation.localizer_errors import LocalizerError
from krp_localization.evaluation.map_fit import MapFit, Verdict
from krp_localization.evaluation.scores import WRONG_M
from krp_localization.evaluation.summary import Summary
from krp_localization.geometry import Array
from krp_localization.status import Cause

_MOST_LINES = 50  # of alarms, and of a localizer's errors
_WORTH_A_WORD = 0.05  # share of a run
_LABEL_WIDTH = 11
_ALIKE = (Cause.AMBIGUOUS, Cause.FLOOR_AMBIGUOUS, Cause.LOCALIZER_UNCONFIRMED, Cause.POOR_FIT)


class Unused(NamedTuple):
    """What the replay could have been given, and was not. `wifi` stands for a model of the bag's WiFi scans."""

    recorded_localizer: bool = False
    wifi: bool = False
    start_pose: bool = False
    report: bool = False


def summary_text(name: str, summary: Summary, unused: Unused) -> str:
    """A label and a few lines for each topic. `name` is the run's."""
    topics = {
        "localized": [_localized(summary)],
        "alarms": _alarms(summary),
        "laser fit": [_laser_fit(summary)] if math.isfinite(summary.laser_fit) else [],
        "map": [map_verdict(summary)] if map_verdict(summary) else [],
        "localizer": _errors(summary),
        "held up by": [f"{one.reason} ({one.share:.0%} of the run)" for one in summary.obstacles],
        "end pose": [f"{_place(summary.end.pose, summary.end.floor)}; {summary.end.state.value}"],
        "try next": list(dict.fromkeys(_advice(summary, unused))),
    }
    lines = [f"{name}: {summary.duration:,.1f} s, {summary.scans:,} scans. Times count from the first."]
    for label, texts in topics.items():
        lines += [f"{'' if number else label:{_LABEL_WIDTH}}{text}" for number, text in enumerate(texts)]
    return "\n".join(lines)


def map_verdict(summary: Summary) -> str:
    """What is wrong with the map; empty if nothing is."""
    fit = summary.map_fit
    if fit is None or fit.verdict is Verdict.FITS:
        return ""
    at_best = f"at best {fit.on_walls:.0%} of what the laser saw lies on its walls"
    if fit.verdict is Verdict.TOO_BARE:
        return f"the map is either a bare floor plan or that of another place: {at_best}"
    return f"the map does not fit this drive, so no pose can be trusted: {at_best}"


def localizer_verdict(summary: Summary) -> str:
    """How the recorded localizer did; empty if none was judged."""
    if summary.errors is None:
        return ""
    if summary.is_map_wrong:
        return "the recorded localizer cannot be judged on this map"
    if summary.errors:
        seconds = sum(error.end - error.start for error in summary.errors)
        worst = max(error.metres for error in summary.errors)
        times = f"{len(summary.errors)} times" if len(summary.errors) > 1 else "once"
        text = f"the recorded localizer was wrong {times}, for {seconds:,.1f} s in all and by up to {worst:.1f} m"
        open_share = 1 - summary.localized_share - seconds / summary.duration
        return f"{text}; for {open_share:.0%} of the run no pose was confirmed" if open_share > _WORTH_A_WORD else text
    share = _percent(summary.localized_share)
    return f"the recorded localizer was confirmed for {share} of the run, and no other pose ever was"


def error_text(error: LocalizerError) -> str:
    """One spell of a wrong pose, without its start."""
    off = f"{error.metres:.1f} m" if error.metres >= WRONG_M else f"{math.degrees(error.radians):.0f} degrees"
    noticed = f"noticed after {error.noticed - error.start:.1f} s"
    found = f"after {error.found - error.start:.1f} s the robot was found at {_place(error.pose, error.floor)}"
    return f"{off} off for {error.end - error.start:.1f} s; {noticed}; {found}"


def _localized(summary: Summary) -> str:
    if summary.first_localized is None:
        return "0% of the run"
    return f"{_percent(summary.localized_share)} of the run, first at {summary.first_localized:.1f} s"


def _alarms(summary: Summary) -> list[str]:
    return [str(len(summary.alarms) or "none"), *_timed([(alarm.start, alarm.reason) for alarm in summary.alarms])]


def _laser_fit(summary: Summary) -> str:
    return f"{summary.laser_fit:.0%} of the returns lie on mapped walls at the best pose (median)"


def _errors(summary: Summary) -> list[str]:
    if summary.errors is None:
        return []
    errors = [] if summary.is_map_wrong else summary.errors
    return [localizer_verdict(summary), *_timed([(error.start, error_text(error)) for error in errors])]


def _timed(entries: Sequence[tuple[float, str]]) -> list[str]:
    lines = [f"{t:7.1f} s  {text}" for t, text in entries[:_MOST_LINES]]
    return lines + [f"and {len(entries) - _MOST_LINES} more, which --report lists"] * (len(entries) > _MOST_LINES)


def _advice(summary: Summary, unused: Unused) -> Iterator[str]:
    if summary.is_map_wrong and summary.map_fit:
        yield _map_advice(summary.map_fit)
    else:
        # Waiting helps only on a robot.
        yield from (one.cause.advice for one in summary.obstacles if one.cause.advice != Cause.CONFIRMING.advice)
        if summary.errors:
            yield "run krp_localization_rssi.launch beside it: it gives the localizer the pose that was found"
        is_bare = bool(map_verdict(summary))
        is_ambiguous = is_bare or any(obstacle.cause in _ALIKE for obstacle in summary.obstacles)
        if is_ambiguous and unused.start_pose:
            yield "give the start with --initial-pose X Y YAW"
        if is_bare:
            yield "check that it is this drive's map; one that was made with the robot's laser works best"
        if unused.wifi:
            yield "use the bag's WiFi: --learn MODEL.npz makes a radio map, and --model uses one"
    if unused.recorded_localizer:
        yield "the bag has a localizer of its own: --beside recorded says when that was wrong"
    if unused.report:
        yield "watch the run with --report OUT.html"


def _map_advice(fit: MapFit) -> str:
    if fit.resolution:
        return f"the map fits at a resolution of {fit.resolution:g} m a cell: correct that in its YAML file"
    return "give this drive's map with --map, and check its resolution"


def _place(pose: Array, floor: str) -> str:
    x, y, yaw = pose
    if not math.isfinite(x + y):
        return "none"
    text = f"x {x:.2f}, y {y:.2f}" + (f", yaw {yaw:.2f}" if math.isfinite(yaw) else "")
    return f"{text} on floor {floor!r}" if floor else text


def _percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{math.floor(100 * share + 1e-6)}%"
