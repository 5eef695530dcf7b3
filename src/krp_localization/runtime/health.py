"""Whether the inputs still arrive and are still judged. `localized` expires when they do not."""

from __future__ import annotations

from krp_localization.estimate import State
from krp_localization.inputs.clock import Instant
from krp_localization.inputs.frames import Frames, TransformTree

#: How long a verdict holds after the arrival of its scan.
FRESH_S = 2.0
_START_S = 5.0  # that a map or a first scan may take to come
_WIFI_SILENCE_S = 20.0  # several of the slowest scans


def vouched(state: State, reason: str, fault: str) -> tuple[State, str]:
    """The state to publish. With a `fault` of the inputs nobody can vouch for the pose."""
    if not fault:
        return state, reason
    return State.LOST if state is State.LOST else State.RECOVERING, fault


class InputHealth:
    """Follows each scan from its arrival to its answer. The topics' names are for the messages."""

    def __init__(self, tree: TransformTree, frames: Frames, scan_topics: str, map_topic: str, now: Instant) -> None:
        self.has_map = False
        self._tree, self._frames, self._scan_topics, self._map_topic = tree, frames, scan_topics, map_topic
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

    def on_answered(self, arrival: Instant) -> None:
        """The scan that came at `arrival` has been dealt with."""
        self._answered, self._waiting_since = arrival, None

    def on_passed_over(self) -> None:
        """A scan was of no use, but whoever judges them is alive."""
        self._waiting_since = None

    def fault(self, now: Instant) -> str:
        """Why there is no fresh answer. Empty if there is one, if a bag is merely paused, and for the first seconds."""
        if not self.has_map and now.steady - self._started >= _START_S:
            return f"no map on {self._map_topic}: start map_server, or give map:=FILE.yaml"
        waiting_since = self._waiting_since
        is_stuck = waiting_since is not None and now.steady - waiting_since >= FRESH_S
        if self._answered is None:
            if now.steady - (self._started if self._first_scan is None else self._first_scan) < _START_S:
                return ""
        elif now.since(self._answered) < FRESH_S and not is_stuck:
            return ""
        if is_stuck or (self._placed is not None and now.since(self._placed) < FRESH_S):
            return f"the scans of the last {FRESH_S:g} s have not been judged: the node is searching, or hangs"
        if self._arrived is None or now.since(self._arrived[0]) >= FRESH_S / 2:
            cure = "start the driver, or set scan_topic" if now.ros else "waiting for a bag and its /clock"
            return f"no laser scan on {self._scan_topics}: {cure}"
        return self._missing_transform(self._arrived[1])

    def _missing_transform(self, laser: str) -> str:
        _, odom, base = self._frames
        if self._tree.latest_time(odom, base) is None:
            return f"tf has no {odom} -> {base}: start the odometry, or set odom_frame_id and base_frame_id"
        if self._tree.lookup(base, laser, 0.0, float("inf")) is None:
            return f"tf has no {base} -> {laser}: publish where the laser is mounted"
        return f"tf has no {odom} -> {base} at the scans' times: check the odometry and the clocks"


class WifiHealth:
    """Whether WiFi scans on `topic` come and are answered. Times are on the robot's clock."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._heard_at: float | None = None
        self._answered_at: float | None = None
        self._failure = ""

    def on_heard(self, now: float) -> None:
        """A scan has come."""
        self._heard_at = now

    def on_answer(self, now: float, failure: str = "") -> None:
        """A call of the radio model has ended, in vain if there is a `failure`."""
        self._answered_at, self._failure = now, failure

    def fault(self, now: float) -> str:
        """Why there are no WiFi likelihoods; empty if there are, or if it is too early to tell."""
        if self._heard_at is None or self._answered_at is None or now < self._answered_at - _WIFI_SILENCE_S:
            self._heard_at = self._answered_at = now
        if now - self._heard_at > _WIFI_SILENCE_S:
            return f"no WiFi scan on {self._topic}: start probe_rssi.launch"
        if not self._failure and now - self._answered_at > _WIFI_SILENCE_S:
            return "rssi_localization_server does not answer"
        return self._failure
