"""Taking WiFi scans with whichever tool and adapter works."""

from __future__ import annotations

import math
import statistics
import time
import warnings
from dataclasses import dataclass, replace
from typing import Iterator

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.wifi import nmcli
from krp_localization.wifi.backends import BACKENDS, modes
from krp_localization.wifi.readings import Reading, fresh, not_heard_before
from krp_localization.wifi.settings import ScanSettings
from krp_localization.wifi.tool import RadioBusy, Tool, find_tool

FIRST_RETRY, LAST_RETRY = 0.5, 8.0  # s
HALF_A_SWEEP = 2.0  # s; a call that takes over twice as long was waiting for its turn


@dataclass(frozen=True)
class MeasuredScan:
    """The readings of one scan, taken on average `age` seconds before it was handed over."""

    readings: list[Reading]
    age: float

    @property
    def levels(self) -> dict[str, float]:
        """Address to dBm."""
        return {reading.address: reading.dbm for reading in self.readings if reading.dbm is not None}


@dataclass(frozen=True)
class Radio:
    """A device and the back end that reaches it."""

    mode: str
    tool: Tool
    device: str

    def __str__(self) -> str:
        return f"{self.mode} on {self.device}"


def retry_delay(failures: int) -> float:
    """Seconds to wait after so many failures in a row."""
    return min(FIRST_RETRY * 2 ** min(failures - 1, 16), LAST_RETRY)


class Scanner:
    """Keeps to the first `radio` that gave a scan, because another would have another scale of levels."""

    def __init__(self, settings: ScanSettings) -> None:
        self.radio: Radio | None = None
        self._settings = settings
        self._modes = modes(settings.mode)
        self._previous: dict[str, float] = {}
        self._listed: list[Reading] = []  # by the tool's latest answer, leftovers included
        self._listed_at = -math.inf
        self._rest = 0.0  # s that the tool demands between scans

    def scan(self) -> MeasuredScan:
        """One new scan. Whatever is not one, be it empty, old or a repeat, raises KrpError."""
        time.sleep(max(self._listed_at + self._rest - time.monotonic(), 0.0))
        scan = self._measure(self.radio) if self.radio else self._first_scan()
        # Entries with an age are known to be new. Without ages only the levels tell: a cache only ever loses entries.
        has_ages = any(reading.age is not None for reading in scan.readings)
        if not has_ages and scan.levels.items() <= self._previous.items():
            raise RadioBusy(f"{self.radio} repeated its last list, which is not a new scan")
        self._previous = scan.levels
        return scan

    def scan_patiently(self, attempts: int = 4) -> MeasuredScan:
        """One new scan, waiting a few seconds for a busy radio."""
        for failures in range(1, attempts):
            began = time.monotonic()
            try:
                return self.scan()
            except RadioBusy:
                if time.monotonic() - began >= self._settings.timeout:
                    raise
                time.sleep(retry_delay(failures))
        return self.scan()

    def _first_scan(self) -> MeasuredScan:
        failures: list[str] = []
        for radio in self._radios(failures):
            try:
                scan = self._measure(radio)
            except RadioBusy:
                raise  # no reason to settle for a worse back end
            except KrpError as error:
                failures.append(str(error))
                continue
            self.radio = radio
            self._rest = nmcli.rest_between_scans(radio.tool) if radio.mode == "nmcli" else 0.0
            for text in self._drawbacks(radio, failures):
                warnings.warn(text, KrpWarning, stacklevel=3)
            return scan
        missing = f"found no scanning tool ({', '.join(self._modes)}); run 'sudo apt install iw' and use mode iw"
        raise KrpError(". Also, ".join(failures) or missing)

    def _drawbacks(self, radio: Radio, failures: list[str]) -> Iterator[str]:
        """What a user should know of the radio that was chosen after `failures`."""
        absent = [
            f"{mode} is not installed" for mode in self._modes[: self._modes.index(radio.mode)] if not find_tool(mode)
        ]
        if failures or absent:
            yield f"fell back to {radio}, because {'. Also, '.join(failures + absent)}"
        if self._rest:
            yield "NetworkManager before 1.24 demands 10 s of rest between scans; mode iw scans without a rest"
        if self._settings.frequencies and radio.mode in ("iwlist", "nmcli"):
            yield f"{radio.mode} always scans every channel; a list of frequencies needs mode iw or wpa_cli"

    def _radios(self, failures: list[str]) -> Iterator[Radio]:
        """The candidates, best first. Why an installed tool offers none is added to `failures`."""
        for mode in self._modes:
            path = find_tool(mode)
            if not path:
                continue
            tool = Tool(path, self._settings.timeout)
            try:
                devices = [self._settings.device] if self._settings.device else BACKENDS[mode].devices(tool)
            except KrpError as error:
                failures.append(str(error))
                continue
            if not devices:
                failures.append(f"{mode} finds no WiFi device; plug one in, or name it ('ip link' lists them)")
            for device in sorted(devices):
                yield Radio(mode, replace(tool, sudo=self._settings.sudo and mode in ("iw", "iwlist")), device)

    def _measure(self, radio: Radio) -> MeasuredScan:
        began = time.monotonic()
        listed = BACKENDS[radio.mode].scan(radio.tool, radio.device, self._settings.frequencies)
        now = time.monotonic()
        listed = fresh(listed, self._settings.max_age, str(radio))
        readings = not_heard_before(listed, self._listed, now - self._listed_at)
        self._listed, self._listed_at = listed, now
        ages = [reading.age for reading in readings if reading.age is not None]
        return MeasuredScan(readings, statistics.median(ages) if ages else min((now - began) / 2, HALF_A_SWEEP))
