"""Where the robot may be: Gaussian hypotheses, places that no search has found yet, and off the map."""

from __future__ import annotations

import math

import numpy as np

from krp_localization.geometry import Array, between, compose, wrap
from krp_localization.laser.change import View
from krp_localization.laser.local_map import LocalMap
from krp_localization.laser.matching import SLIP_COVARIANCE, predict
from krp_localization.recovery.floors.field import LayoutField
from krp_localization.recovery.hypotheses import SAME_PLACE, SAME_POSE, Hypotheses, distinct, is_near
from krp_localization.recovery.scoring import POSE_VOLUME, MapScorer
from krp_localization.recovery.wifi_evidence import PLAUSIBLE, PlacedScan, WifiEvidence

_VIEWS = 4  # the local map covers this many times the setting view_length
_PUSH_SHARE = 0.3  # of kidnappings; the rest are a carry to anywhere
_PUSH_M = 1.5  # standard deviation of a push
_SAME_FLOOR_SHARE = 0.5  # of kidnappings; the rest end on any floor
_FORMER_SHARE = 0.5  # of wrong poses that are given to a localized robot; the rest come with a move
_LIFT_LIKE_PLACES = 10  # on a floor whose frame differs, each of which may be where the lift is
# Log odds:
NEGLIGIBLE = 13.0  # a hypothesis this far behind is dropped; a search can revive it
UNLIKELY = 3.0  # against a kidnapping ending off the map, and against tracking having slipped
POOR_FIT = 10.0  # a `deficit` that is rare at a true pose
_FADE = 1.0  # against the places that searches have not found, for each metre driven


class Belief:
    """The belief as of the newest key scan, which had `points` and the corrected odometry `odom`.

    A segment is the drive `since` the last possible kidnapping. A hypothesis's log weight is its prior, from before the
    segment and from WiFi, plus the fit of the local map. The first hypothesis is the leader. `off_map_log_weight` is
    that of being off the map, and `unfound` the log prior of all places without a hypothesis together. Poses are laid
    out in the model's layout, so each has its floor in it.
    """

    def __init__(self, model: MapScorer) -> None:
        self._model = model
        self.hypotheses = Hypotheses.none()
        self.unfound = 0.0
        self.off_map_log_weight = -UNLIKELY
        self.odom = np.zeros(3)
        self.points = np.empty((0, 3))
        self.view: View | None = None
        self._pushed_from: tuple[Array, Array] | None = None  # the leader and the odometry when the segment began
        self._floor_shares = np.full(len(model.layout), 1 / len(model.layout))  # of `unfound`
        self._clear_segment(-math.inf)

    def _clear_segment(self, t: float) -> None:
        self.since = t
        self.driven = 0.0  # m in this segment
        self.led = 0.0  # m of that with this leader
        self.local_map = LocalMap(_VIEWS * self._model.settings.view_length)
        self._lift_priors = np.full(len(self._model.layout), -math.inf)  # of a place that looks like the lift
        self.wifi = WifiEvidence(self._model.settings.wifi_length)

    @property
    def total(self) -> float:
        """The log of all weights together."""
        return float(np.logaddexp.reduce(self.hypotheses.weights, initial=self.off_map_log_weight))

    @property
    def best(self) -> float:
        """The highest log weight of a hypothesis."""
        return float(self.hypotheses.weights.max(initial=-math.inf))

    def leader_at(self, odom: Array) -> Array:
        """Where the leader is at the corrected odometry `odom`."""
        return compose(self.hypotheses.poses[0], between(self.odom, odom))

    @property
    def unfound_prior(self) -> Array:
        """The highest log prior (floors,) that a search can give a new place on each floor."""
        return np.logaddexp(self.unfound + self._model.anywhere + np.log(self._floor_shares), self._lift_priors)

    def floor_chances(self) -> Array:
        """The probability (floors,) of each floor, if the robot is on the map."""
        if not len(self.hypotheses) or len(self._floor_shares) == 1:
            return self._floor_shares
        floors = self._model.layout.floors_at(self.hypotheses.poses)
        chances = np.bincount(floors, np.exp(self.hypotheses.weights - self.best), len(self._floor_shares))
        return chances / chances.sum()

    def floor_leaders(self) -> Array:
        """The number of the first hypothesis on each floor that has any."""
        return np.unique(self._model.layout.floors_at(self.hypotheses.poses), return_index=True)[1]

    def assume(self, pose: Array, doubt: float, floor_chances: Array, former: Array | None = None) -> None:
        """Begin at about `pose` on the floors' own maps. It is plain wrong with the probability `doubt`, under 1.

        The laid-out pose `former` then has a good part of that probability.
        """
        floors = np.argsort(-floor_chances, kind="stable")[: np.count_nonzero(floor_chances)]
        self.hypotheses = Hypotheses.unweighed(self._model.layout.laid_out(pose, floors), 2 * SLIP_COVARIANCE)
        self.hypotheses.priors = np.log(floor_chances[floors])
        self._floor_shares = (1 - doubt) * floor_chances + max(doubt, 1e-6) * self._floor_shares
        self._floor_shares /= self._floor_shares.sum()
        self.unfound = math.log(max(doubt / (1 - doubt), math.exp(-self._model.settings.kidnap_cost), 1e-300))
        self.off_map_log_weight = self.unfound - UNLIKELY
        if former is not None:
            rival = Hypotheses.unweighed(former[None], SLIP_COVARIANCE)
            rival.priors[0] = self.unfound + math.log(_FORMER_SHARE)
            self.hypotheses += rival

    def advance(self, view: View, odom: Array, variances: Array) -> None:
        """Move to a key scan. `variances` (2,) are those of the motion since the last."""
        hypotheses = self.hypotheses
        motion = between(self.odom, odom)
        self.odom = odom
        self.view = view
        self.points = view.sweep.thinned(self._model.settings.beams, view.settled)
        moved = predict(hypotheses.poses, hypotheses.covariances, motion, variances)
        hypotheses.poses, hypotheses.covariances = self._model.matched(self.points, *moved, may_slip=True)
        self.local_map.add(view, motion)

    def weigh(self) -> None:
        """Compare the local map with the building's at every hypothesis."""
        self.hypotheses.misfits = self._model.misfits(self.local_map.pieces, self.hypotheses.poses)
        self._refit()

    def add(self, found: Hypotheses) -> None:
        """Take hypotheses that have their priors and misfits."""
        self.hypotheses += found
        self._refit()

    def _refit(self) -> None:
        self.hypotheses.fits = self.fits_of(self.hypotheses.misfits)

    def fits_of(self, misfits: Array) -> Array:
        """The log evidence (n,) of the local map for poses with these `misfits` (n,)."""
        least = min(misfits.min(initial=math.inf), self.hypotheses.misfits.min(initial=1e6))
        return self._model.evidence(self.local_map.pieces.surface, misfits, least)

    def begin_segment(self, t: float, odds: float, changed: float) -> None:
        """Allow, with these log `odds`, for a kidnapping at `t`, through which the share `changed` of the view is new.

        All earlier evidence goes into the priors, and the local map starts again from the newest view.
        """
        hypotheses = self.hypotheses
        total = self.total
        stayed = -np.logaddexp(0, odds)
        jumped = -np.logaddexp(0, -odds)
        settled = hypotheses.weights - total + stayed
        off_map = self.off_map_log_weight - total + stayed
        unfound = min(self.unfound - self._leading_prior(), 0.0) + stayed
        if len(hypotheses) >= self._model.settings.hypotheses:  # those that did not fit in were as likely as the last
            unfound = max(unfound, settled.min() - self._model.anywhere)
        self.unfound = np.logaddexp(jumped, unfound)
        self.off_map_log_weight = np.logaddexp(off_map, jumped - UNLIKELY)
        chances = self.floor_chances()
        self._floor_shares = _SAME_FLOOR_SHARE * chances + (1 - _SAME_FLOOR_SHARE) / len(chances)
        self._clear_segment(t)
        if self.view is not None:
            self.local_map.add(self.view, np.zeros(3))
        if len(hypotheses):
            self.weigh()
            self._pushed_from = hypotheses.poses[0].copy(), self.odom
            counted_before = (1 - changed) * (hypotheses.fits - hypotheses.fits[0])
            anywhere = self.unfound_prior[self._model.layout.floors_at(hypotheses.poses)]
            hypotheses.priors = np.logaddexp(settled - counted_before, anywhere)

    def ride(self, chances: Array) -> None:
        """Allow, at the start of a segment, for a ride to each floor with these `chances` (floors,), in all under 1.

        The robot keeps its pose. Where the frames may differ, it can also be wherever the view is the same.
        """
        layout = self._model.layout
        sources = self.hypotheses
        stayed = max(1 - chances.sum(), 1e-9)
        self._floor_shares = stayed * self._floor_shares + chances
        if not len(sources):
            return
        floors = layout.floors_at(sources.poses)
        logs = np.log(np.maximum(chances, 1e-300))
        for floor in np.flatnonzero(logs > -NEGLIGIBLE).tolist():
            if not layout.frames_agree(floors[0], floor):
                logs[floor] -= math.log(2)
                self._lift_priors[floor] = sources.priors[0] + logs[floor] - math.log(_LIFT_LIKE_PLACES)
        scores = np.where(floors[:, None] == np.arange(len(layout)), -math.inf, sources.weights[:, None] + logs)
        best = np.argsort(-scores, axis=None, kind="stable")[: self._model.settings.hypotheses]
        rows, targets = np.unravel_index(best[np.isfinite(scores.flat[best])], scores.shape)
        copies = sources[rows]
        copies.poses = layout.laid_out(layout.on_own_maps(copies.poses), targets)
        copies.priors = copies.priors + logs[targets]
        copies.misfits = self._model.misfits(self.local_map.pieces, copies.poses)
        sources.priors += np.log(stayed + chances[floors])
        self.add(copies)

    def _leading_prior(self) -> float:
        return float(self.hypotheses.priors.max(initial=self.off_map_log_weight))

    def prior_of(self, poses: Array) -> Array:
        """The log priors (n,) of new hypotheses: the robot was put down there, or a floor's leader has slipped."""
        floors = self._model.layout.floors_at(poses)
        density = math.exp(self._model.anywhere) * self._floor_shares[floors]
        if self._pushed_from is not None:
            origin = compose(self._pushed_from[0], between(self._pushed_from[1], self.odom))
            pushed = np.exp(-((poses[:, :2] - origin[:2]) ** 2).sum(axis=1) / (2 * _PUSH_M**2))
            density += _PUSH_SHARE * POSE_VOLUME * pushed / (math.tau * _PUSH_M) ** 2
        priors = np.logaddexp(self.unfound + np.log(density), self._lift_priors[floors])
        priors += self.wifi.evidence(poses, self.odom)
        for leader in self.floor_leaders():
            gaps = poses - self.hypotheses.poses[leader]
            gaps[:, 2] = wrap(gaps[:, 2])
            information = np.linalg.inv(self.hypotheses.covariances[leader] + SLIP_COVARIANCE)
            distances = (gaps @ information * gaps).sum(axis=1) / 2
            priors = np.maximum(priors, self.hypotheses.priors[leader] - UNLIKELY - distances)
        return priors

    def absorb_old_evidence(self, driven: float) -> None:
        """Move the evidence that leaves the local map over `driven` metres into the priors."""
        self.driven = self.driven + driven
        self.led = self.led + driven
        hypotheses = self.hypotheses
        length = self.local_map.length
        if len(hypotheses) and self.driven > length / 2:
            # A piece is in view for about one length, and stays in the local map for another.
            share = min(driven / (2 * length), 1.0)
            if self.driven > length:
                hypotheses.priors += share * (hypotheses.fits - hypotheses.fits[0])
            # Some place always fits by chance, so only one that stays in the lead is evidence of being on the map.
            has_held = self.led > length / 2
            self.off_map_log_weight -= share * (
                hypotheses.fits[0] if has_held else min(hypotheses.fits[0] + self._model.anywhere, 0)
            )
            self.unfound -= _FADE * driven * (has_held and self.best > self.off_map_log_weight)
        self._lift_priors -= _FADE * driven
        # A kidnapping can go unnoticed, so the odds against one are capped.
        self.unfound = max(self.unfound, self._leading_prior() - self._model.settings.kidnap_cost)
        self.off_map_log_weight = max(self.off_map_log_weight, self.unfound - UNLIKELY)

    def update_with_wifi(self, field: LayoutField, odom: Array, is_self_taught: bool = False) -> PlacedScan:
        """Weigh a WiFi scan that was taken at the corrected odometry `odom`. A self-taught one cannot add support."""
        hypotheses = self.hypotheses
        expected = field.outside
        if self.best > self.off_map_log_weight:
            at_hypotheses = field.at(compose(hypotheses.poses, between(self.odom, odom)))
            expected = np.logaddexp.reduce(hypotheses.weights + at_hypotheses) - np.logaddexp.reduce(hypotheses.weights)
        is_void = is_self_taught and expected > field.peaks.max() - PLAUSIBLE
        scan = self.wifi.add(field, odom, float(expected), is_void)
        hypotheses.priors += scan.evidence(hypotheses.poses, self.odom)
        self.off_map_log_weight += scan.off_map
        return scan

    def rank(self, switch_margin: float, keeps_more: bool = False) -> None:
        """Merge and prune. The leader keeps its place unless another pose is ahead by more than `switch_margin`.

        With `keeps_more`, rivals are kept that are behind only because the leader was given a high prior.
        """
        hypotheses = self.hypotheses
        if len(hypotheses) > 1:
            scores = hypotheses.weights + switch_margin * is_near(hypotheses.poses, hypotheses.poses[0], *SAME_POSE)
            kept = distinct(hypotheses.poses, scores, self._model.settings.hypotheses)
            matters = hypotheses.weights[kept] >= self.total - NEGLIGIBLE + keeps_more * self._model.anywhere
            matters[0] = True
            self.hypotheses = hypotheses[kept[matters]]
            self.led *= bool(is_near(self.hypotheses.poses[0], hypotheses.poses[0], *SAME_PLACE))

    def probabilities(self) -> Array:
        """Of each hypothesis. What they lack of one is the chance of being off the map."""
        return np.exp(self.hypotheses.weights - self.total)

    def probability_at(self, *poses: Array) -> float:
        """The chance that the robot was at about one of `poses` at the newest key scan."""
        is_there = np.any([is_near(self.hypotheses.poses, pose, *SAME_PLACE) for pose in poses], axis=0)
        return float(self.probabilities()[is_there].sum())

    def probability_on_any_floor(self) -> float:
        """The chance that the robot is at the leader's place, on whichever floor."""
        poses = self._model.layout.on_own_maps(self.hypotheses.poses)
        return float(self.probabilities()[is_near(poses, poses[0], *SAME_PLACE)].sum())

    def deficit(self) -> float:
        """By how much the leader's fit falls short of the usual fit of a true pose, in log evidence."""
        usual = self._model.usual * self.local_map.pieces.surface
        return float(self.fits_of(np.array([usual]))[0] - self.hypotheses.fits[0]) if self._model.views else 0.0

    def fits_only_by_chance(self) -> bool:
        """Whether no place fits much better than the best of so many would anyway, as on a bare floor plan."""
        return bool(self.hypotheses.fits.max() + self._model.anywhere < UNLIKELY)

    def shortfall(self) -> float:
        """By how much laser and WiFi of this segment favour another place over the leader, whatever the priors."""
        poses = self.hypotheses.poses
        is_here = is_near(poses, poses[0], *SAME_PLACE)
        if is_here.all():
            return -math.inf
        evidence = self.hypotheses.fits + self.wifi.evidence(poses, self.odom)
        return float(evidence[~is_here].max() - evidence[is_here].max())

    def advantage_over(self, *others: Array) -> float:
        """By how much laser and WiFi of this segment favour the leader over all `others`, with no regard to priors."""
        poses = np.array([self.hypotheses.poses[0], *others])
        fits = self.fits_of(self._model.misfits(self.local_map.pieces, poses))
        evidence = fits + self.wifi.evidence(poses, self.odom)
        return float(evidence[0] - evidence[1:].max())
