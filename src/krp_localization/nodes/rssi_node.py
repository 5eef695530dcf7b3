"""`rssi_node`: publishes WiFi scans, and says in diagnostics why when it cannot."""

from __future__ import annotations

import math
import signal
import statistics
import sys
import warnings
from collections import defaultdict

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.msg import RSSIData
from krp_localization.nodes.binding import Binding
from krp_localization.nodes.conversion import rssi_message
from krp_localization.nodes.diagnostics import Diagnostics
from krp_localization.nodes.parameters import (
    parameters,
)
from krp_localization.nodes.process import every_second, logger, stopping, warn
from krp_localization.reporting import Level
from krp_localization.runtime.parameters import ScannerParameters
from krp_localization.wifi.scanner import MeasuredScan, Scanner, retry_delay
from krp_localization.wifi.settings import ScanSettings, parse_frequencies

_PASSING_FAILURES = 3  # in a row; NetworkManager's own scans cause that many


class RssiNode:
    """Each message holds `probe_size` scans, with a pause after each in which the link catches up."""

    def __init__(self, ros: Binding) -> None:
        given = parameters(ros, ScannerParameters)
        frequencies = parse_frequencies(given.freq)
        settings = ScanSettings(given.device_name, given.mode, frequencies, given.max_age, given.timeout, given.sudo)
        self._ros = ros
        self._scanner = Scanner(settings)
        self._probe_size, self._pause = given.probe_size, given.pause
        if self._probe_size < 1:
            raise KrpError(f"probe_size must be 1 or more scans, not {self._probe_size}")
        if not 0 <= self._pause < math.inf:
            raise KrpError(f"pause must be 0 s or more, not {self._pause}")
        self._publisher = ros.publisher("rssi", RSSIData, depth=10)
        self._diagnostics = Diagnostics(ros)
        self._health = Level.WARN, "waiting for the first scan"
        self._failures = 0

    def run(self) -> None:
        """Scan until shutdown."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: sys.exit())  # rospy's handler would wait for a tool that hangs
        every_second(self._report)
        probes: list[tuple[float, MeasuredScan]] = []
        while not stopping.is_set():
            scan = self._scan()
            if scan:
                probes.append((self._ros.now().ros - scan.age, scan))
            # After a failure, what there is goes out: the next scan may be from somewhere else.
            if probes and (len(probes) == self._probe_size or not scan):
                self._publisher.publish(_message(probes))
                probes = []
            self._report()
            stopping.wait(self._pause if scan else max(self._pause, retry_delay(self._failures)))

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
            logger.info("scanning with %s: %d access points", self._scanner.radio, len(scan.readings))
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
            levels[address].append(dbm)
    taken = max(statistics.mean(t for t, _ in probes), 0.0)  # simulated time starts at 0
    return rssi_message(taken, levels)
