"""A robot that learns as it drives, and a survey that is taught without one."""

from dataclasses import replace

import numpy as np

from krp_localization.evaluation.methods import MethodOptions, make_localizer
from krp_localization.evaluation.replay import replay, track_of
from krp_localization.formats.learning_log import read_scan_store
from krp_localization.formats.learning_store import LearningStore
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import Kind, LearningRecord
from krp_localization.radio.fixes import locate


class LearningRun:
    """`records` are all that the learner was given."""

    def __init__(self, folder, maps, pose=None, floor=None, base=None, beside=None):
        self.folder, self.records, self.estimates = folder, [], []
        self.learner = Learner(base, LearningStore(folder))
        take = self.learner.take
        self.learner.take = lambda record: (self.records.append(record), take(record))
        options = MethodOptions(learner=self.learner, floor=floor, beside=beside)
        self.localizer = make_localizer("fused", maps, base, pose, options=options)

    def drive(self, events):
        self.estimates += replay(self.localizer, events)
        return self

    def finish(self):
        self.localizer.finish()
        self.learner.close()
        return self

    @property
    def track(self):
        return track_of(self.estimates)

    @property
    def taught(self):
        return [record for record in self.records if record.kind is Kind.SCAN]

    @property
    def kept(self):
        return list(read_scan_store(self.folder))


def misplaced(scans, truth):
    """Those that lie over 1 m from where they were taken, or on another floor."""
    rows = np.searchsorted(truth.times, [scan.t - 1e-6 for scan in scans]).astype(int)
    floors = [""] * len(truth.times) if truth.floors is None else truth.floors
    pairs = zip(scans, rows)
    return [s for s, row in pairs if np.hypot(*(truth.poses[row, :2] - s.position)) > 1 or floors[row] != s.floor]


def records_of(survey, stretch="a", shift=(0.0, 0.0), t=0.0):
    """The survey as one stretch, said to lie `shift` from where it does."""
    rows = enumerate(zip(survey.scans(), survey.positions + shift, survey.floor_names.tolist()))
    return [LearningRecord.of_scan(stretch, k, replace(scan, t=scan.t + t), xy, floor) for k, (scan, xy, floor) in rows]


def learned(folder, records, base=None):
    """A closed learner that has had `records`."""
    learner = Learner(base, LearningStore(folder))
    for record in records:
        learner.take(record)
    learner.close()
    return learner


def mean_error(model, survey):
    fixes = np.array([(fix.x, fix.y) for fix in locate(model, survey.scans())])
    return np.hypot(*(fixes - survey.positions).T).mean()
