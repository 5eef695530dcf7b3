"""The `nmcli` back end: asks NetworkManager, which gives percentages and no ages."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Sequence

from krp_localization.errors import KrpError
from krp_localization.wifi.readings import ADDRESS, Reading
from krp_localization.wifi.tool import RadioBusy, Tool

# Before version 1.24, NetworkManager refuses a scan so soon after the last, and nmcli silently waits for another.
OLD_VERSIONS_REST_S = 10.2
_LONGEST_ROW = 1000  # characters; a longer line is not nmcli's, and slow to split
_TERSE_FIELD = re.compile(r"((?:\\.|[^\\:])*):")
# The greedy middle takes the last rate on the line, which is never the one in an SSID.
_TABLE_ROW = re.compile(rf"^[* ]*({ADDRESS}) .*bit/s +(\d{{1,3}})\b", re.MULTILINE)


def devices(tool: Tool) -> list[str]:
    """The WiFi devices that NetworkManager knows."""
    return re.findall(r"^(.+):wifi$", tool.run("-t", "-f", "DEVICE,TYPE", "device"), re.MULTILINE)


def rest_between_scans(tool: Tool) -> float:
    """Seconds that this NetworkManager demands from the end of one scan to the request for the next."""
    with suppress(KrpError):  # the scan itself will fail in more telling words
        if version := re.search(r"version (\d+)\.(\d+)", tool.run("--version")):
            return OLD_VERSIONS_REST_S if (int(version[1]), int(version[2])) < (1, 24) else 0.0
    return 0.0


def scan(tool: Tool, device: str, frequencies: Sequence[int]) -> list[Reading]:
    """Force a sweep of all channels: nmcli takes no list of them."""
    # When its request is denied, nmcli prints the old list as if all were well.
    permissions = ""
    with suppress(KrpError):  # the scan itself will fail in more telling words
        permissions = tool.run("-t", "general", "permissions")
    if re.search(r"\.wifi\.scan:(no|auth)$", permissions, re.MULTILINE):
        raise KrpError(
            "NetworkManager gives this login no privilege to scan, as is usual over SSH; "
            "allow org.freedesktop.NetworkManager.wifi.scan with the polkit rule in docs/guides/wifi-scanning.md"
        )
    request = "-t", "-f", "BSSID,SIGNAL", "device", "wifi", "list", "ifname", device, "--rescan", "yes"
    if rest := rest_between_scans(tool):
        # Somebody else may just have scanned. The refusal is not shown, but it no longer holds after this long.
        with suppress(RadioBusy):
            return parse(replace(tool, timeout=min(rest, tool.timeout)).run(*request))
    try:
        return parse(tool.run(*request))
    except RadioBusy as error:
        raise RadioBusy(f"{error}; NetworkManager puts scans off while it connects, and limits their rate") from None


def parse(text: str) -> list[Reading]:
    """The entries in the output of `nmcli device wifi list`, as the usual table or with --terse."""
    is_table = re.match(r"\s*IN-USE +BSSID ", text)
    entries = _TABLE_ROW.findall(text) if is_table else _terse_entries(text)
    return [Reading(address.lower(), _dbm(int(percent))) for address, percent in entries]


def _terse_entries(text: str) -> list[tuple[str, str]]:
    """Addresses and percentages. Terse output has no header, so a column is known by what all its rows hold."""
    lines = (line for line in text.split("\n") if "\\:" in line and len(line) <= _LONGEST_ROW)
    rows = [[field.replace("\\:", ":") for field in _TERSE_FIELD.findall(f"{line}:")] for line in lines]
    columns = list(zip(*(row for row in rows if any(re.fullmatch(ADDRESS, field) for field in row))))

    def holding(pattern: str) -> list[int]:
        return [j for j, column in enumerate(columns) if all(re.fullmatch(pattern, field) for field in column)]

    if not columns:
        return []
    addresses, percents, rates = holding(ADDRESS), holding(r"100|\d\d?"), holding(r"\d+ Mbit/s")
    if len(percents) > 1:  # CHAN looks like SIGNAL, which by default follows RATE
        percents = [j for j in percents if j - 1 in rates]
    if not addresses or len(percents) != 1:
        raise KrpError("cannot tell nmcli's columns apart; use 'nmcli -t -f BSSID,SIGNAL device wifi list'")
    return list(zip(columns[addresses[0]], columns[percents[0]]))


def _dbm(percent: int) -> float | None:
    """The inverse of NetworkManager's scale, which runs from -100 dBm to -40 dBm and rounds up."""
    return -40.0 - math.ceil((100 - percent) * 3 / 5) if 0 < percent <= 100 else None
