import io
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import small_tower
from support.damage import damaged, read_or_refuse
from support.radio_site import trained_office

from krp_localization.errors import KrpError
from krp_localization.events import WifiScan
from krp_localization.formats import model as model_format
from krp_localization.formats.model import read_model, write_model
from krp_localization.radio.building_model import BuildingModel
from krp_localization.radio.fixes import locate

# Three access points, at (0, 0), (8, 0) and (4, 8), whose levels are -40 dBm - 25 log10(distance) and 2 dB of noise.
VERSION_1 = Path(__file__).parent / "data" / "model-v1.npz"
SCAN_AT_6_2 = WifiScan(0, {"02:00:00:00:00:00": -60.0, "02:00:00:00:00:01": -53.0, "02:00:00:00:00:02": -60.0})
# The same on floor G. On floor 1 the first access point is 14 dB louder, and the other two as much fainter.
VERSION_2 = VERSION_1.with_name("model-v2.npz")
UPSTAIRS = (-46.0, -67.0, -74.0)
WITH_REFERENCES = VERSION_1.with_name("model-v1-references-v1.npz")  # another survey of the first site


def changed(path, original=VERSION_1, **arrays):
    with np.load(original) as stored:
        np.savez(path, **{**stored, **arrays})
    return path


def test_a_model_comes_back_the_same_under_exactly_the_name_given(tmp_path):
    world, survey, model = trained_office()
    write_model(tmp_path / "office.model", model)
    again, scans = read_model(tmp_path / "office.model"), list(survey.scans())[:5]
    assert list(locate(again, scans, world.grid)) == list(locate(model, scans, world.grid))
    for name in ("addresses", "mean_weight_threshold", "held_out_error", "map_fingerprint"):
        assert getattr(again, name) == getattr(model, name)
    assert (again.path_loss == model.path_loss).all()


def test_reads_version_1():
    model = read_model(VERSION_1)
    (fix,) = locate(model, [SCAN_AT_6_2])
    assert (fix.x, fix.y) == pytest.approx((6, 2), abs=0.5)
    assert model.map_fingerprint is None


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a radio model"),
        (b"#ROSBAG V2.0\n", "not a radio model"),
        (pickle.dumps({"a": 1}), "pickled models are never opened"),
        (VERSION_1.read_bytes()[:-100], "truncated or damaged"),
    ],
    ids=["empty", "bag", "pickle", "truncated"],
)
def test_refuses_other_files(tmp_path, content, cause):
    (tmp_path / "m.npz").write_bytes(content)
    with pytest.raises(KrpError, match=rf"m\.npz .*{cause}.*krp train"):
        read_model(tmp_path / "m.npz")


def test_refuses_a_missing_file_a_folder_another_archive_and_a_newer_version(tmp_path):
    np.savez(tmp_path / "other.npz", x=np.zeros(3))
    changed(tmp_path / "new.npz", version=3)
    causes = {"none.npz": "No such file", "": "directory", "other.npz": "not a radio model", "new.npz": "3.*upgrade"}
    for name, cause in causes.items():
        with pytest.raises(KrpError, match=cause):
            read_model(tmp_path / name)


def test_never_unpickles_an_array(tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    with pytest.raises(KrpError, match="neither numbers nor text"):
        read_model(changed(tmp_path / "m.npz", say=np.array([Touch()])))
    assert not (tmp_path / "ran").exists()


def test_the_size_limit_holds_for_reading_and_writing(tmp_path, monkeypatch):
    model = read_model(VERSION_1)
    monkeypatch.setattr(model_format, "MAX_BYTES", 2 * VERSION_1.stat().st_size // 3)
    for action in (lambda: read_model(VERSION_1), lambda: write_model(tmp_path / "m.npz", model)):
        with pytest.raises(KrpError, match="over the limit"):
            action()
    assert not list(tmp_path.iterdir())


def test_a_header_that_claims_terabytes_allocates_nothing(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "m.npz", "w") as archive:
        archive.writestr("kind.npy", header.getvalue())
    with pytest.raises(KrpError, match="damaged"):
        read_model(tmp_path / "m.npz")


@given(content=damaged(VERSION_1.read_bytes()))
def test_a_damaged_file_is_read_whole_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged_model.npz"
    path.write_bytes(content)
    model = read_or_refuse(read_model, path)
    assert model is None or (model.layers.codes == read_model(VERSION_1).layers.codes).all()


@pytest.mark.parametrize("fault", [lambda a: a[1:], lambda a: a * 10**6 + 10**6, lambda a: a * np.nan, np.negative])
@given(name=st.sampled_from(["tile_corners", "block_starts", "block_tiles", "survey_distance", "say"]))
def test_inconsistent_arrays_never_reach_the_compiled_loops(tmp_path_factory, fault, name):
    with np.load(VERSION_1) as stored:
        path = changed(tmp_path_factory.getbasetemp() / "inconsistent_model.npz", **{name: fault(stored[name])})
    model = read_or_refuse(read_model, path)
    assert model is None or np.isfinite(next(locate(model, [SCAN_AT_6_2]))).all()


def test_a_building_comes_back_the_same_whatever_its_floors_are_called(tmp_path):
    floors = dict(zip(["../1", "Café 2", "=3"], small_tower.model().floors.values()))
    model = BuildingModel(floors).with_all(spacing=2.0, stray_density=1e-5, usual_votes=9.0)
    write_model(tmp_path / "m.npz", model)
    again, scans = read_model(tmp_path / "m.npz"), list(small_tower.survey().scans())[::25]
    assert [floor.floor for floor in again.floors.values()] == list(again.floors) == list(floors)
    assert [(fix, fix.floor) for fix in locate(again, scans)] == [(fix, fix.floor) for fix in locate(model, scans)]


def test_one_named_floor_is_still_version_1(tmp_path):
    write_model(tmp_path / "m.npz", replace(read_model(VERSION_1), floor="3"))
    with np.load(tmp_path / "m.npz") as written, np.load(VERSION_1) as stored:
        assert all(np.array_equal(written[name], stored[name]) for name in stored)
    assert read_model(tmp_path / "m.npz").floor == "3"


def test_reads_reference_scans_of_version_1():
    model = read_model(WITH_REFERENCES)
    (fix,) = locate(model, [SCAN_AT_6_2])
    (without,) = locate(replace(model, blend=None), [SCAN_AT_6_2])
    assert (fix.x, fix.y) == pytest.approx((6, 2), abs=0.5)
    assert (fix.x, fix.y) != (without.x, without.y)


def test_reference_scans_of_a_newer_version_are_refused(tmp_path):
    with pytest.raises(KrpError, match=r"reference scan version 2.*upgrade"):
        read_model(changed(tmp_path / "m.npz", WITH_REFERENCES, reference_version=2))


@pytest.mark.parametrize("name", ["blend", "reference_positions", "reference_starts", "reference_access_points"])
@pytest.mark.parametrize("fault", [lambda a: a[1:], lambda a: a * np.nan, lambda a: a[:0]])
def test_inconsistent_reference_scans_are_refused(tmp_path, name, fault):
    with np.load(WITH_REFERENCES) as stored:
        path = changed(tmp_path / "m.npz", WITH_REFERENCES, **{name: fault(stored[name])})
    with pytest.raises(KrpError, match="damaged"):
        read_model(path)


def test_reads_version_2():
    fixes = list(locate(read_model(VERSION_2), [SCAN_AT_6_2, WifiScan(4, dict(zip(SCAN_AT_6_2.levels, UPSTAIRS)))]))
    assert [fix.floor for fix in fixes] == ["G", "1"]
    assert np.array(fixes)[:, 1:3] == pytest.approx(np.array([(6, 2), (6, 2)]), abs=1)


@pytest.mark.parametrize("floors", [["G", "G"], ["G", ""], ["G", "1", "2"], ["G"], [], "G"])
def test_refuses_a_building_whose_floors_do_not_add_up(tmp_path, floors):
    with np.load(VERSION_2) as stored:
        np.savez(tmp_path / "m.npz", **{**stored, "floors": np.array(floors, str)})
    with pytest.raises(KrpError, match="damaged"):
        read_model(tmp_path / "m.npz")


@pytest.mark.parametrize(("stored", "read"), [(["2.0", "3.0"], ["2", "3"]), (["3", "3.0"], ["3", "3.0"])])
def test_stored_floors_are_named_as_in_a_building_file_unless_that_merges_them(tmp_path, stored, read):
    with np.load(VERSION_2) as arrays:
        np.savez(tmp_path / "m.npz", **{**arrays, "floors": np.array(stored)})
    assert list(read_model(tmp_path / "m.npz").floors) == read
