"""A localizer whose every answer a test chooses."""

import numpy as np

from krp_localization.estimate import Estimate, State


class ScriptedLocalizer:
    """Answers scan number k with the fields of Estimate that `script(k, scan)` returns."""

    def __init__(self, script):
        self._script, self._scans = script, 0

    def on_wifi(self, scan):
        pass

    def on_scan(self, scan):
        fields = {"pose": scan.odom, "state": State.LOCALIZED, **self._script(self._scans, scan)}
        self._scans += 1
        return Estimate(scan.t, covariance=np.eye(3), **fields)
