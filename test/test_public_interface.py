"""Every name that the docs promise exists, and a program that was written for a release still works."""

import os
import re
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.interface import ROOT, breaks, describe, describe_name, documented_names, from_text

import krp_localization
from krp_localization._moved import MOVED
from krp_localization.recovery.settings import EngineSettings

RELEASES = {file.stem: from_text(file.read_text()) for file in sorted(ROOT.glob("test/released/*.txt"))}
RELEASED_NAMES = sorted({key.split()[1] for lines in RELEASES.values() for key in lines if ":" in key})


@pytest.mark.parametrize("name", list(documented_names(ROOT / "docs" / "architecture.md")))
def test_the_documented_names_exist(name):
    assert describe_name(name)


def test_the_settings_page_gives_every_engine_setting_with_its_default():
    section = (ROOT / "docs" / "reference" / "settings.md").read_text(encoding="utf-8").split("## ")[1]
    documented = re.findall(r"^\| `(\w+)` \| ([\d.]+)\b", section, re.M)
    assert {name: float(value) for name, value in documented} == {f.name: f.default for f in fields(EngineSettings)}


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_flag_argument_parameter_and_message_is_still_accepted(release):
    present = describe(RELEASED_NAMES)
    present.update({f"name {name}": [] for name in RELEASED_NAMES})
    present.update({f"module {path}": [] for path in MOVED})
    problems = {
        key: breaks(key, items, present[key]) if key in present else ["is gone"]
        for key, items in RELEASES[release].items()
    }
    assert {key: found for key, found in problems.items() if found} == {}


@pytest.mark.parametrize(
    ("kind", "released", "present", "is_break"),
    [
        ("call", "a b=1", "a=0 b=1 c=2 :d=3", False),
        ("call", "a :b=1", "a b=1", False),
        ("call", "a b=1", "a c=2 b=1", True),
        ("call", "a b=1", "a :b=1", True),
        ("call", "a b=1", "a b=2", True),
        ("call", "a b=1", "a b", True),
        ("call", "a b=1", "x b=1", True),
        ("call", "a", "a :b", True),
        ("launch", "map=", "config= map=", False),
        ("launch", "map=", "map", True),
        ("command", "--map(1) -o(1)", "--map(1)", True),
        ("tuple", "x y", "x y z", True),
    ],
)
def test_only_optional_additions_pass_the_comparison(kind, released, present, is_break):
    assert bool(breaks(f"{kind} example", released.split(), present.split())) == is_break


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_present_module_itself(old, new):
    if new.startswith("ros."):  # these load only where ROS and the package's messages are built
        assert find_spec(f"krp_localization.{new}")
        return
    module = import_module(f"krp_localization.{old}")
    assert module is import_module(f"krp_localization.{new}")
    assert module.__spec__.name == f"krp_localization.{new}"


@pytest.mark.parametrize(
    "program",
    [
        "from krp_localization.formats import bags; bags.read_run",
        "from krp_localization.formats import bag_file; bag_file.Bag",
        "import krp_localization.formats.editing.splice; krp_localization.formats.editing.splice.Piece",
    ],
)
def test_each_way_of_importing_works_as_a_program_s_first(program):
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_type_checker_finds_the_public_names(tmp_path):
    pytest.importorskip("mypy")
    names = [name.split(":") for name in RELEASED_NAMES]
    imports = [
        f"from krp_localization.{module} import {name} as name{number}"
        for number, (module, name) in enumerate(names)
        if "." not in name
    ]
    (tmp_path / "program.py").write_text("\n".join(["from krp_localization.formats import bags", *imports]))
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "--no-site-packages", "program.py"]
    environment = {**os.environ, "MYPYPATH": str(Path(krp_localization.__file__).parents[1])}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
