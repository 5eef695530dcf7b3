"""The `wpa_cli` back end: asks wpa_supplicant, which needs a group membership instead of a privilege."""

from __future__ import annotations

import re
import time
from typing import Sequence

from krp_localization.errors import KrpError
from krp_localization.wifi.readings import ADDRESS, Reading, from_bare_number
from krp_localization.wifi.tool import RadioBusy, Tool

POLL_PERIOD = 0.25  # s
BLIND_WAIT = 5.0  # s: long enough for a sweep of both bands
_FIELDS = "MASK=0x400283"  # id, bssid, level, age and update_idx, as numbered in wpa_ctrl.h; no SSID
_BSS = re.compile(rf"^bssid=({ADDRESS})$", re.MULTILINE)
_RESULT_ROW = re.compile(rf"^({ADDRESS})[ \t]+[\d.]+[ \t]+(-?\d{{1,3}})\b", re.MULTILINE)


def devices(tool: Tool) -> list[str]:
    """The interfaces that wpa_supplicant manages."""
    names = tool.run("interface").partition("Available interfaces:")[2].split()
    return [name for name in names if not name.startswith("p2p-")]


def scan(tool: Tool, device: str, frequencies: Sequence[int]) -> list[Reading]:
    """Ask for a sweep and wait for its results. TYPE=ONLY keeps the supplicant from roaming on them."""
    before = _latest_update(_bss_table(tool, device))
    channels = [f"freq={','.join(map(str, frequencies))}"] if frequencies else []
    answer = tool.run("-i", device, "scan", "TYPE=ONLY", "only_new=1", *channels).strip()
    if "BUSY" in answer:
        raise RadioBusy(f"wpa_supplicant is busy on {device}")
    if not answer.endswith("OK"):
        raise KrpError(f"wpa_supplicant refused to scan on {device} ({answer[:80]}); is the interface up?")
    began = time.monotonic()
    while (waited := time.monotonic() - began) < tool.timeout:
        time.sleep(POLL_PERIOD)
        latest = _latest_update(_bss_table(tool, device))
        if latest != before and latest is not None:
            # Read again, as the results may have come between two pages.
            entries = re.split(r"^id=", _bss_table(tool, device), flags=re.MULTILINE)
            return parse("".join(entry for entry in entries if (_latest_update(entry) or 0) >= latest))
        if latest is None and waited > BLIND_WAIT:  # an empty table, or a version that does not count its updates
            return parse(tool.run("-i", device, "scan_results"))
    raise RadioBusy(f"wpa_supplicant had no new results on {device} in {tool.timeout:g} s")


def parse(text: str) -> list[Reading]:
    """The entries in the output of `wpa_cli bss RANGE=ALL` or `wpa_cli scan_results`."""
    readings = [Reading(address.lower(), from_bare_number(int(level))) for address, level in _RESULT_ROW.findall(text)]
    parts = _BSS.split(text)
    for address, block in zip(parts[1::2], parts[2::2]):
        level, age = (_numbers(name, block) for name in ("level", "age"))
        readings.append(Reading(address.lower(), from_bare_number(level[0]) if level else None, min(age, default=None)))
    return readings


def _bss_table(tool: Tool, device: str) -> str:
    """All the supplicant's entries, page by page: an answer ends silently at 4096 bytes."""
    table, first = "", 0
    while True:
        page = tool.run("-i", device, "bss", f"RANGE={first}-", _FIELDS)
        last = max(_numbers("id", page), default=-1)
        if last < first:
            return table
        table, first = table + page, last + 1


def _latest_update(table: str) -> int | None:
    return max(_numbers("update_idx", table), default=None)


def _numbers(name: str, text: str) -> list[int]:
    return [int(number) for number in re.findall(rf"^{name}=(-?\d{{1,10}})$", text, re.MULTILINE)]
