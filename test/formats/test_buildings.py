import numpy as np
import pytest
from PIL import Image
from support.damage import NESTED_ALIASES

from krp_localization.building import Building
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.evaluation.scores import misled, score
from krp_localization.formats.buildings import building_files, read_building, write_building
from krp_localization.formats.maps import read_map, write_map
from krp_localization.formats.tracks import Track, Truth, read_track, read_truth, write_track
from krp_localization.grid import FREE, OCCUPIED, OccupancyGrid

pytestmark = pytest.mark.filterwarnings("error::krp_localization.errors.KrpWarning")


@pytest.fixture
def folder(tmp_path):
    cells = np.pad(np.full((8, 8), FREE, np.int8), 1, constant_values=OCCUPIED)
    for name, origin in (("a", (0, 0)), ("copy", (0, 0)), ("b", (5, 0))):
        write_map(OccupancyGrid(cells, 0.1, origin), tmp_path / f"{name}.yaml")
    return tmp_path


def test_floor_names_stay_text_and_equal_maps_are_held_once(folder):
    (folder / "house.yaml").write_text(
        "floors:\n  01: a.yaml\n  -1: copy.yaml\n  no: b.yaml\n  Café: a.yaml\n", "utf-16"
    )
    floors = read_building(folder / "house.yaml").floors
    assert list(floors) == ["01", "-1", "no", "Café"]
    assert floors["01"] is floors["-1"] is floors["Café"] and floors["no"].origin == (5, 0)


def test_a_plain_map_is_one_floor(folder):
    building = read_building(folder / "a.yaml")
    assert not building.has_floors and building.only_map("mcl").equals(read_map(folder / "a.yaml"))


def test_a_written_building_reads_back_and_lists_its_files(folder):
    write_building(folder / "house.yaml", {"3": "a.yaml", "5": "b.yaml"})
    assert read_building(folder / "house.yaml").names == ("3", "5")
    assert {path.name for path in building_files(folder / "house.yaml")} == {
        "house.yaml",
        "a.yaml",
        "a.pgm",
        "b.yaml",
        "b.pgm",
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("floors: [a.yaml]", "a line for each floor"),
        ("floors:\n  3:\n", "a name and a map file for the floor '3'"),
        ("floors:\n  3: a.yaml\n  '3': b.yaml", "names the floor '3' twice"),
        ("floors:\n  3: a.yaml\n  3.0: b.yaml", "names the floor '3' twice"),
        pytest.param("floors:\n" + "".join(f"  {n}: gone.yaml\n" for n in range(201)), "limit of 200", id="201"),
        pytest.param("floors:\n" + "".join(f"  {n}: gone.yaml\n" for n in range(10_000)), "200 floors", id="10000"),
        pytest.param(NESTED_ALIASES + "floors:\n  *z : a.yaml", "aliases", id="aliases as a name"),
        pytest.param(NESTED_ALIASES + "image: a.pgm\nresolution: *z", "aliases", id="aliases in a map"),
        pytest.param("floors: " + "[" * 500 + "]" * 500, "nested", id="nested"),
        ("floors: &all {3: *all}", "aliases"),
        ("floors:\n  [3]: a.yaml", "not valid YAML"),
        ("floors:\n  3: gone.yaml", "gone.yaml"),
        ("floors:\n  3: house.yaml", "is a building file"),
    ],
)
def test_a_bad_building_file_names_its_fault(folder, text, cause):
    (folder / "house.yaml").write_text(text)
    with pytest.raises(KrpError, match=cause):
        read_building(folder / "house.yaml")


def test_an_unknown_floor_is_told_the_known_ones(folder):
    grid = read_map(folder / "a.yaml")
    assert Building({"3": grid, "5": grid}).name_of("5.0") == "5"
    with pytest.raises(KrpError, match="no floor '4'; it has '3', '5'"):
        Building({"3": grid, "5": grid}).map_of("4")


def test_a_track_keeps_its_floors_and_none_becomes_a_formula(tmp_path):
    floors = np.array(["-1", "=cmd()", "G"])
    write_track(tmp_path / "t.csv", Track(np.arange(3.0), np.zeros((3, 3)), ["lost"] * 3, floors))
    assert [line.split(",")[-1] for line in (tmp_path / "t.csv").read_text().split()] == ["floor", "-1", "'=cmd()", "G"]
    assert list(read_track(tmp_path / "t.csv").floors) == list(floors)


def test_the_right_pose_on_another_floor_is_wrong():
    times, poses = np.arange(20.0), np.zeros((20, 3))
    truth = Truth(times, poses, np.zeros(20, int), np.array(["3"] * 15 + ["5"] * 5))
    track = Track(times, poses, ["localized"] * 20, np.array(["3"] * 20))
    assert score(truth, track)["right_share"] == 0.75 and misled(truth, track)["misled_s"] == 4


def test_a_plain_alias_names_a_shared_map(folder):
    (folder / "house.yaml").write_text("floors:\n  1: &same a.yaml\n  2.0: *same\n")
    assert read_building(folder / "house.yaml").names == ("1", "2")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("negate: 0", "", "lacks `negate: 0`"),
        ("free_thresh: 0.196", "", "lacks `free_thresh"),
        ("occupied_thresh: 0.65", "", "lacks `occupied_thresh"),
        ("negate: 0", "negate: false", "0 or 1, not false"),
        ("negate: 0", "negate: 0.0", "0 or 1, not 0.0"),
        ("[5.0,", "[5_0,", "not a plain number"),
        ("b.pgm", ".\\b.pgm", "needs /"),
        ("b.pgm", "deep.pgm", "8 bits"),
    ],
)
def test_a_floor_s_map_that_map_server_cannot_load_is_warned_of(folder, old, new, cause):
    Image.fromarray(np.full((9, 9), 65000, np.int32)).save(folder / "deep.pgm")
    (folder / "b.yaml").write_text((folder / "b.yaml").read_text().replace(old, new))
    write_building(folder / "house.yaml", {"3": "a.yaml", "5": "b.yaml"})
    with pytest.warns(KrpWarning, match=f"map_server cannot load .*b.yaml, the map of floor '5'.*{cause}"):
        assert read_building(folder / "house.yaml").names == ("3", "5")
    read_building(folder / "b.yaml")  # a plain map is never passed on to map_server


@pytest.mark.parametrize("column", ["floor", "FloorID"])
def test_a_truth_file_s_floors_are_read_as_a_survey_s(tmp_path, column):
    cells = ["3.0", "3,00", " 3 ", "\u22121.0", "1.5", "03", "G"]
    (tmp_path / "t.csv").write_text(f"t;x;y;yaw;{column}\n" + "".join(f"1;0;0;0;{cell}\n" for cell in cells), "utf-8")
    for read in (read_truth, read_track):
        assert list(read(tmp_path / "t.csv").floors) == ["3", "3", "3", "-1", "1.5", "03", "G"]


def test_floors_that_the_building_lacks_are_warned_of(folder):
    grid = read_map(folder / "a.yaml")
    Building({"3": grid, "5": grid}).warn_of_other_floors(["5"], "the truth")
    Building.of(grid).warn_of_other_floors(["5"], "the truth")
    with pytest.warns(KrpWarning, match="the truth has the floor.* '05', which the building lacks; it has '3', '5'"):
        Building({"3": grid, "5": grid}).warn_of_other_floors(["3", "05"], "the truth")
    with pytest.warns(KrpWarning, match="a single map"):
        Building.of(grid).warn_of_other_floors(["3", "5"], "the truth")
