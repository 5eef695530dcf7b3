"""`krp scan`: one WiFi scan as CSV."""

from pathlib import Path
from typing import Optional

import typer

from krp_localization.wifi.settings import ScanSettings, parse_frequencies

DEVICE = typer.Option("", "--device", metavar="IF", help="WiFi interface; by default the first that works.")
MODE = typer.Option("auto", "--mode", help="iw, iwlist, nmcli or wpa_cli; by default the first that works.")
SUDO = typer.Option(False, "--sudo", help="Run iw or iwlist through 'sudo -n'.")


def register(app: typer.Typer) -> None:
    app.command()(scan)


def scan(
    device: str = DEVICE,
    mode: str = MODE,
    capture: Optional[Path] = typer.Option(None, "--from", metavar="FILE", help="Read a tool's saved output instead."),
    max_age: float = typer.Option(ScanSettings.max_age, help="Drop cached entries older than this, in seconds."),
    freq: str = typer.Option("", metavar="MHZ,...", help="Scan only these channels, such as 2412,2437,2462."),
    timeout: float = typer.Option(ScanSettings.timeout, help="Seconds to wait for the tool."),
    sudo: bool = SUDO,
) -> None:
    """Scan for WiFi access points and print bssid,dbm,age_s."""
    from krp_localization.wifi.capture import read_capture
    from krp_localization.wifi.scanner import Scanner

    settings = ScanSettings(device, mode, parse_frequencies(freq), max_age, timeout, sudo)
    readings = read_capture(capture, settings) if capture else Scanner(settings).scan_patiently().readings
    print("bssid,dbm,age_s")
    for reading in readings:
        print(f"{reading.address},{reading.dbm:g},{'' if reading.age is None else format(reading.age, 'g')}")
