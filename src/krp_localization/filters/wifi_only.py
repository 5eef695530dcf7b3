"""Localization from WiFi and odometry alone. Laser scans only tell it the time and the odometry."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from krp_localization.estimate import Cause, Estimate
from krp_localization.events import LaserScan, WifiScan
from krp_localization.filters.cloud import Cloud, Cluster
from krp_localization.filters.trust import spread_doubt
from krp_localization.filters.wifi_source import contradiction
from krp_localization.geometry import Array, between, compose
from krp_localization.radio.field import WifiField
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.sensor import WifiSensor
from krp_localization.timeline import OdometryHistory

# Scans taken close together share the radio map's error there, so they count as less than one each.
_NEW_AFTER_M, _LEAST_NOVELTY = 1.0, 0.5


class WifiFilter(Protocol):
    """One of the dual MCL paper's three methods."""

    cloud: Cloud

    def update(self, field: WifiField, step: Array) -> Cluster:
        """Follow the odometry's `step` (3,) and take in a scan. The yaw is NaN if the method knows none."""


class WifiOnly:
    """A `Localizer` that runs `method` at each WiFi scan and follows the odometry in between."""

    def __init__(self, radio_map: RadioMap, method: WifiFilter) -> None:
        self._sensor = WifiSensor(radio_map, reports_unsurveyed=False)
        self._method, self._history = method, OdometryHistory()
        # The radio map's errors are the same at every visit, so no number of scans averages them away.
        variance = np.nan_to_num(radio_map.held_out_error, nan=1.0) ** 2 / 2
        self._least_covariance = np.diag([variance, variance, 0.0])
        self._odom: Array | None = None  # at the latest WiFi scan
        self._cluster = Cluster(np.full(3, math.nan), np.full((3, 3), math.nan), 0.0)
        self._status = Cause.NO_WIFI_YET.status()

    def on_wifi(self, scan: WifiScan) -> None:
        """Update the belief as of the scan's own time."""
        field = self._sensor.observe(scan)
        if field is None:
            return
        odom = self._history.at(scan.t)
        step = np.zeros(3) if odom is None or self._odom is None else between(self._odom, odom)
        novelty = 1.0 if self._odom is None else min(max(math.hypot(*step[:2]) / _NEW_AFTER_M, _LEAST_NOVELTY), 1.0)
        tempered = replace(field, log_likelihood=novelty * field.log_likelihood, outside=novelty * field.outside)
        cluster = self._method.update(tempered, step)
        self._odom, self._cluster = odom, cluster._replace(covariance=cluster.covariance + self._least_covariance)
        alarm, doubt = contradiction(field, cluster.pose), spread_doubt(self._cluster)
        if alarm:
            self._status = Cause.WIFI_CONTRADICTS.status(alarm)
        else:
            self._status = Cause.PARTICLES_SPREAD.status(doubt) if doubt else Cause.CONFIRMED.status("")

    def on_scan(self, scan: LaserScan) -> Estimate:
        """The pose at the scan's time."""
        pose, cloud = self._cluster.pose, self._method.cloud
        if np.isfinite(scan.odom).all():
            self._history.add(scan.t, scan.odom)
            if self._odom is not None and math.isfinite(pose[2]):
                pose = compose(pose, between(self._odom, scan.odom))
        return Estimate.of(scan.t, pose, self._cluster.covariance, self._status, cloud.poses, cloud.weights)
