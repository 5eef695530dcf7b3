"""Running a scanning tool, and saying what its failures mean."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from dataclasses import dataclass

from krp_localization.errors import KrpError

# Debian keeps the tools here, off an ordinary user's PATH.
SYSTEM_FOLDERS = ("/usr/local/sbin", "/usr/sbin", "/sbin")
PRIVILEGE_CURE = (
    "run 'sudo setcap cap_net_admin+ep {path}', or add a sudoers line and turn on sudo (docs/guides/wifi-scanning.md), "
    "or use mode nmcli"
)
_CURES = {
    "Network is down": "run 'sudo ip link set DEVICE up' and 'rfkill unblock wifi'",
    "No such device": "'ip link' lists the devices",
    "Invalid argument": "'iw phy' lists the frequencies that the adapter has",
    "Argument list too long": "iwlist cannot list this many access points, so use mode iw",
    "sudo:": "add the sudoers line from docs/guides/wifi-scanning.md",
    "ctrl_ifname": "give wpa_supplicant's socket to the group netdev and join it (docs/guides/wifi-scanning.md)",
}


class RadioBusy(KrpError):
    """A failure that says nothing against the tool or the device: the same call may work in a moment."""


def find_tool(name: str) -> str | None:
    """The path of the executable `name`, if it is installed."""
    return shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *SYSTEM_FOLDERS]))


@dataclass(frozen=True)
class Tool:
    """An executable that is given `timeout` seconds a call."""

    path: str
    timeout: float
    sudo: bool = False

    def run(self, *arguments: str) -> str:
        """The standard output of a call that succeeded."""
        call = " ".join([os.path.basename(self.path), *arguments]).strip()
        try:
            process = subprocess.Popen(
                [*(["sudo", "-n"] if self.sudo else []), self.path, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, "LC_ALL": "C", "LANGUAGE": "C"},
                start_new_session=True,  # so that a wrapper script can be ended together with its children
            )
        except OSError as error:
            raise KrpError(f"cannot run {error.filename}: {error.strerror}") from error
        try:
            output, complaint = (text.decode(errors="replace") for text in process.communicate(timeout=self.timeout))
        except subprocess.TimeoutExpired:
            raise RadioBusy(f"'{call}' gave no answer in {self.timeout:g} s") from None
        finally:
            if process.returncode is None:
                _end(process)
        # Older versions of iwlist complain and still exit with 0.
        if process.returncode or (complaint.strip() and not output.strip()):
            raise self._explain(call, complaint.strip() or output.strip() or f"exit status {process.returncode}")
        return output

    def _explain(self, call: str, complaint: str) -> KrpError:
        text = f"'{call}' failed: {' '.join(complaint.split())[:200]}"
        if "resource busy" in complaint or "temporarily unavailable" in complaint:
            return RadioBusy(f"{text}; another program is scanning")
        if "not permitted" in complaint:
            return KrpError(f"{text}; scanning needs a privilege: {PRIVILEGE_CURE.format(path=self.path)}")
        return KrpError("; ".join([text, *(cure for sign, cure in _CURES.items() if sign in complaint)]))


def _end(process: subprocess.Popen[bytes]) -> None:
    """Kill a call without waiting for long: one that is stuck in the driver, or runs as root, may not go."""
    with suppress(OSError, subprocess.TimeoutExpired):
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate(timeout=1)
