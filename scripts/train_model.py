#!/usr/bin/env python3
"""Train a radio map, as `krp train` does.

train_model.py                      the surveys data/<train_data_prefix>* into data/<train_data_prefix>.npz
train_model.py PREFIX [OPTIONS]     the same for another prefix, with options of `krp train` such as --map
train_model.py SURVEY... -o MODEL   exactly `krp train`
"""

import re
import sys
from pathlib import Path

from krp_localization.cli.main import main

train_data_prefix = "survey"  # the bag_name that collect_data.launch was given

package = Path(__file__).resolve().parents[1]
data = package / "data" if (package / "data").is_dir() else Path("data")  # installed: run it after `roscd`
arguments = sys.argv[1:]

if not any(word.startswith(("-o", "--output", "--help")) for word in arguments):
    prefix = arguments.pop(0) if arguments and not arguments[0].startswith("-") else train_data_prefix
    # record_data numbers further drives, and the 2019 package wrote <prefix>rssi.p beside <prefix>amcl_pose.p.
    name = re.compile(re.escape(prefix) + r"(([-_]\d+)?\.(jsonl|csv|bag)|_?rssi\.p)")
    surveys = sorted(str(path) for path in data.glob("*") if name.fullmatch(path.name))
    if not surveys:
        sys.exit(
            f"train_model.py: error: {data} has no survey named {prefix}; give a prefix, or SURVEY... -o MODEL.npz"
        )
    arguments += [*surveys, "-o", str(data / f"{prefix}.npz")]

main(["train", *arguments])
