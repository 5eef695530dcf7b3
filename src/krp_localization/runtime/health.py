"""Whether the inputs still arrive and are still judged."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames, TransformTree
from krp_localization.runtime.commands import Diagnose, Emit, Level, Log
from krp_localization.status import Cause, Status

if TYPE_CHECKING:
    from krp_localization.runtime.events import Likelihood

#: How long a verdict holds after the arrival of its scan.
FRESH_S = 2.0
_START_S = 5.0  # that a map or a first scan may take to come
_WIFI_SILENCE_S = 20.0  # several of the slowest scans


class InputHealth:
    """Follows each laser scan from its arrival to its answer. The topics' names are for the messages."""

    def __init__(self, tree: TransformTree, frames: Frames, scan_topics: str, map_topic: str, now: Instant) -> None:
        self.has_map = False
        self._tree = tree
        self._frames = frames
        self._scan_topics = scan_topics
        self._map_topic = map_topic
        self._started = now.steady
        self._first_scan: float | None = None
        self._arrived: tuple[Instant, str] | None = None
        self._placed: Instant | None = None  # the arrival of the newest scan that tf has placed
        self._answered: Instant | None = None  # and of the newest that was answered
        self._waiting_since: float | None = None

    def on_arrival(self, now: Instant, laser: str) -> None:
        """A scan has come from the frame `laser`."""
        self._arrived = now, laser
        self._first_scan = now.steady if self._first_scan is None else self._first_scan

    def on_placed(self, arrival: Instant, now: Instant) -> None:
        """tf has placed the scan that came at `arrival`."""
        self._placed = arrival
        self._waiting_since = now.steady if self._waiting_since is None else self._waiting_since

    def on_taken(self) -> None:
        """Whoever judges the scans has taken one, and so is alive."""
        self._waiting_since = None

    def on_answered(self, arrival: Instant) -> None:
        """The scan that came at `arrival` has been judged."""
        self._answered = arrival
        self.on_taken()

    def fault(self, now: Instant) -> Status | None:
        """Why there is no fresh answer. None if there is one, if a bag is merely paused, and for the first seconds."""
        if not self.has_map and now.steady - self._started >= _START_S:
            return Cause.NO_MAP.status(f"no map on {self._map_topic}")
        waiting_since = self._waiting_since
        is_stuck = waiting_since is not None and now.steady - waiting_since >= FRESH_S
        if self._answered is None:
            if now.steady - (self._started if self._first_scan is None else self._first_scan) < _START_S:
                return None
        elif now.since(self._answered) < FRESH_S and not is_stuck:
            return None
        if is_stuck or (self._placed is not None and now.since(self._placed) < FRESH_S):
            return Cause.BUSY.status()
        if self._arrived is None or now.since(self._arrived[0]) >= FRESH_S / 2:
            cause = Cause.NO_SCANS if now.ros else Cause.NO_CLOCK
            return cause.status(f"no laser scan on {self._scan_topics}")
        return self._missing_transform(self._arrived[1])

    def _missing_transform(self, laser: str) -> Status:
        _, odom, base = self._frames
        if self._tree.latest_time(odom, base) is None:
            return Cause.NO_ODOMETRY.status(f"tf has no {odom} -> {base}")
        if self._tree.lookup(base, laser, 0.0, math.inf) is None:
            return Cause.NO_MOUNT.status(f"tf has no {base} -> {laser}")
        return Cause.ODOMETRY_LATE.status(f"tf has no {odom} -> {base} at the scans' times")


class WifiHealth:
    """Whether WiFi scans on `topic` come and are answered. Time goes by the laser's stamps."""

    def __init__(self, topic: str, emit: Emit) -> None:
        self._topic = topic
        self._emit = emit
        self._heard_at: float | None = None  # None stands for the time of the next report
        self._answered_at: float | None = None
        self._failure = ""
        self._reported = ""

    def on_scan(self) -> None:
        """A scan has come."""
        self._heard_at = None

    def on_answer(self, failure: str = "") -> None:
        """A call of the radio model has ended, in vain if there is a `failure`."""
        self._answered_at = None
        self._failure = failure

    def on_likelihood(self, answer: Likelihood) -> None:
        """The radio model has answered."""
        if answer.field is not None:
            self.on_answer()
        elif math.isnan(answer.threshold):
            self.on_answer("no radio map has been learned yet: drive on")
        else:
            self.on_answer("the WiFi scan is a repeat, or has no access point that the model knows: run `krp doctor`")

    def report(self, t: float | None, consequence: str) -> None:
        """Emit the diagnostics as of the laser scan at `t`. `consequence` says what is left without WiFi."""
        fault = "" if t is None else self._fault(t)
        text = f"{consequence}: {fault}" if fault else "ok"
        if fault != self._reported:
            self._emit(Log(text, Level.WARN) if fault else Log("WiFi is back"))
        self._reported = fault
        self._emit(Diagnose("wifi", Level.WARN if fault else Level.OK, text))

    def _fault(self, t: float) -> str:
        # Time may have started over since.
        self._heard_at = t if self._heard_at is None else min(self._heard_at, t)
        self._answered_at = t if self._answered_at is None else min(self._answered_at, t)
        if t - self._heard_at > _WIFI_SILENCE_S:
            return f"no WiFi scan on {self._topic}: start probe_rssi.launch"
        if not self._failure and t - self._answered_at > _WIFI_SILENCE_S:
            return "rssi_localization_server does not answer"
        return self._failure
