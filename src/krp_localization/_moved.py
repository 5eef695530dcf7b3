"""Keeps the import paths of release 1.0 working for modules that have moved since.

A module of the public interface leaves a file that re-exports it instead, because type checkers read only files.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PREFIX = "krp_localization."

#: The old path and the present one.
MOVED = {
    "bags.editing": "editing",
    "bags.editing.drive": "editing.drive",
    "bags.editing.editor": "editing.editor",
    "bags.editing.kidnap": "editing.kidnap",
    "bags.editing.odometry_joiner": "editing.odometry_joiner",
    "bags.editing.splice": "editing.splice",
    "bags.editing.user_site": "editing.user_site",
    "evaluation.bench_plots": "reports.bench_plots",
    "evaluation.bench_tables": "reports.bench_tables",
    "evaluation.demo": "cli.demo_steps",
    "evaluation.recovery_picture": "reports.recovery_picture",
    "evaluation.report": "reports.run_report",
    "evaluation.report_frames": "reports.frames",
    "evaluation.report_images": "reports.images",
    "evaluation.survey_advice": "reports.survey_advice",
    "evaluation.training_plots": "reports.training_plots",
    "evaluation.training_report": "reports.training_report",
    "filters.odometry_history": "timeline",
    "formats.atomic": "files.atomic",
    "formats.bag_file": "bags.file",
    "formats.bag_layout": "bags.layout",
    "formats.bag_poses": "bags.poses",
    "formats.bag_summary": "bags.summary",
    "formats.bag_unindexed": "bags.unindexed",
    "formats.editing": "editing",
    "formats.editing.drive": "editing.drive",
    "formats.editing.editor": "editing.editor",
    "formats.editing.kidnap": "editing.kidnap",
    "formats.editing.odometry_joiner": "editing.odometry_joiner",
    "formats.editing.splice": "editing.splice",
    "formats.editing.user_site": "editing.user_site",
    "formats.inputs": "files.inputs",
    "formats.messages": "messages",
    "formats.pose_history": "bags.pose_history",
    "formats.readings": "bags.readings",
    "formats.recorder_clock": "bags.recorder_clock",
    "formats.stock_messages": "bags.stock_messages",
    "formats.tf_buffer": "inputs.tf_buffer",
    "formats.transform": "inputs.transform",
    "formats.wheels": "bags.wheels",
    "formats.wifi_clock": "inputs.wifi_clock",
    "formats.wire": "bags.wire",
    "ros.coverage": "survey.coverage",
    "ros.fused_strategy": "runtime.fused",
    "ros.goal_keeper": "navigation.goals",
    "ros.localizer_link": "runtime.localizer",
    "ros.mean_weight_strategy": "runtime.mean_weight",
    "ros.strategy": "runtime.strategy",
    "ros.survey_poses": "survey.keeper",
    "ros.wifi_link": "runtime.commands",
}


class MovedModules:
    """An import hook that answers an old path with the present module itself, which it loads only then."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        has_moved = name.startswith(_PREFIX) and name[len(_PREFIX) :] in MOVED
        return ModuleSpec(name, self) if has_moved else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        name = placeholder.__name__
        sys.modules[name] = import_module(_PREFIX + MOVED[name[len(_PREFIX) :]])
