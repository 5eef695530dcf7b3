"""`rssi_node`: publishes WiFi scans, and says in diagnostics why when it cannot."""

from __future__ import annotations

import math
import signal
import statistics
import sys
import threading
import warnings
from collections import defaultdict

import rospy

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.msg import RSSI, RSSIData
from krp_localization.ros.diagnostics import Diagnostics
from krp_localization.ros.node import every_second, parameter, warn
from krp_localization.runtime.commands import Level
from krp_localization.wifi.scanner import MeasuredScan, Scanner, retry_delay
from krp_localization.wifi.settings import ScanSettings, parse_frequencies

_PASSING_FAILURES = 3  # in a row; NetworkManager's own scans cause that many


class RssiNode:
    """Each message holds `probe_size` scans, with a pause after each in which the link catches up."""

    def __init__(self) -> None:
        settings = ScanSettings(
            device=parameter("device_name", ScanSettings.device),
            mode=parameter("mode", ScanSettings.mode),
            frequencies=parse_frequencies(rospy.get_param("~freq", "")),
            max_age=parameter("max_age", ScanSettings.max_age),
            timeout=parameter("timeout", ScanSettings.timeout),
            sudo=parameter("sudo", ScanSettings.sudo),
        )
        self._scanner = Scanner(settings)
        self._probe_size, self._pause = parameter("probe_size", 1), parameter("pause", 0.5)
        if self._probe_size < 1:
            raise KrpError(f"probe_size must be 1 or more scans, not {self._probe_size}")
        if not 0 <= self._pause < math.inf:
            raise KrpError(f"pause must be 0 s or more, not {self._pause}")
        self._publisher = rospy.Publisher("rssi", RSSIData, queue_size=10)
        self._diagnostics = Diagnostics()
        self._health = Level.WARN, "waiting for the first scan"
        self._failures = 0
        self._stop = threading.Event()
        rospy.on_shutdown(self._stop.set)

    def run(self) -> None:
        """Scan until shutdown."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: sys.exit())  # rospy's handler would wait for a tool that hangs
        every_second(self._report)
        probes: list[tuple[float, MeasuredScan]] = []
        while not self._stop.is_set():
            scan = self._scan()
            if scan:
                probes.append((rospy.get_time() - scan.age, scan))
            # After a failure, what there is goes out: the next scan may be from somewhere else.
            if probes and (len(probes) == self._probe_size or not scan):
                self._publisher.publish(_message(probes))
                probes = []
            self._report()
            self._stop.wait(self._pause if scan else max(self._pause, retry_delay(self._failures)))

    def _scan(self) -> MeasuredScan | None:
        radio = self._scanner.radio
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", KrpWarning)
            try:
                scan = self._scanner.scan()
            except KrpError as error:
                self._failures += 1
                self._health = Level.ERROR if self._failures > _PASSING_FAILURES else Level.WARN, str(error)
                warn(str(error))
                return None
        if radio is None or self._failures:
            rospy.loginfo("scanning with %s: %d access points", self._scanner.radio, len(scan.readings))
        self._failures = 0
        self._health = Level.OK, f"{len(scan.readings)} access points"
        for doubt in doubts:
            self._health = Level.WARN, str(doubt.message)
            warn(str(doubt.message))
        return scan

    def _report(self) -> None:
        self._diagnostics.report(
            "WiFi scanning", *self._health, radio=self._scanner.radio or "none yet", failures=self._failures
        )


def _message(probes: list[tuple[float, MeasuredScan]]) -> RSSIData:
    levels = defaultdict(list)
    for _, scan in probes:
        for address, dbm in scan.levels.items():
            levels[address].append(round(dbm))
    taken = max(statistics.mean(t for t, _ in probes), 0.0)  # simulated time starts at 0
    return RSSIData(round(taken * 1e9), list(levels), [RSSI(values) for values in levels.values()])
