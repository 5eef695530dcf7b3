"""Fixtures and settings for the whole suite."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run side by side, so a numerical library's own threads would only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The public recordings, which lie beside the repository and are not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent")
    return folder


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The office in which the live tests drive."""
    from support.live_robot import Site

    site = Site.at(tmp_path_factory.mktemp("site"))
    site.write()
    return site


@pytest.fixture(scope="session")
def tower_site(tmp_path_factory):
    from support.live_robot import TowerSite

    site = TowerSite.at(tmp_path_factory.mktemp("tower site"))
    site.write()
    return site
