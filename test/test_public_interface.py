"""Every name that the docs promise exists."""

import importlib
import re
from dataclasses import fields
from pathlib import Path

import pytest

from krp_localization.recovery.settings import EngineSettings

DOCS = Path(__file__).resolve().parents[1] / "docs"
PROMISES = re.findall(r"^\| `([\w.]+)` \| (.+) \|$", (DOCS / "architecture.md").read_text().split("## Public")[1], re.M)


@pytest.mark.parametrize(("module", "names"), PROMISES, ids=[module for module, _ in PROMISES])
def test_the_public_names_exist(module, names):
    for group in names.split(";"):
        owner = importlib.import_module(f"krp_localization.{module}")
        for name, has_members in re.findall(r"`(\w+)`(:?)", group):
            assert hasattr(owner, name) or name in getattr(owner, "__annotations__", ())
            if has_members:
                owner = getattr(owner, name)


def test_the_tuning_page_gives_every_setting_with_its_default():
    documented = re.findall(
        r"^\| `(\w+)` \| ([\d.]+)\b", (DOCS / "reference/settings.md").read_text().split("## ")[1], re.M
    )
    assert {name: float(value) for name, value in documented} == {f.name: f.default for f in fields(EngineSettings)}
