"""`krp replay --learn`, `krp learned`, and `krp train` on what they leave."""

import shutil
from itertools import islice

import pytest
from support import small_office
from support.learning_runs import learned, records_of

from krp_localization.bags.readings import readings
from krp_localization.bags.writer import write_run
from krp_localization.cli.main import main
from krp_localization.errors import KrpError
from krp_localization.formats.maps import write_map
from krp_localization.formats.model import read_model
from krp_localization.formats.surveys import read_survey
from krp_localization.simulation.robot import Robot


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, robot = tmp_path_factory.mktemp("site"), Robot(small_office.world(), start=(1.7, 6.0, 0.0))
    write_run(folder / "run.bag", robot.wander(40))
    write_run(folder / "parked.bag", robot.stand(2))
    write_map(robot.world.grid, folder / "map.yaml")
    return folder


@pytest.fixture(autouse=True)
def site(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "site"))
    return tmp_path / "site"


def krp(line):
    """The error, or 0."""
    with pytest.raises(SystemExit) as end:
        main(line.split())
    return end.value.code


REPLAY = "replay run.bag --map map.yaml -o track.csv --initial-pose 1.7 6 0"


def test_a_replay_leaves_a_model_and_its_scans_and_is_the_same_each_time(site, capsys):
    assert krp(f"{REPLAY} --learn new.npz --report run.html") == 0
    assert "scans kept in new.learned; WiFi protects" in capsys.readouterr().err
    first = (site / "new.learned" / "scans.jsonl").read_bytes()
    assert krp(f"{REPLAY} --learn new.npz") == 0
    assert (site / "new.learned" / "scans.jsonl").read_bytes() == first
    assert krp("learned new.learned --scans kept.csv") == 0
    assert len(read_survey("kept.csv").times) == len(read_survey("new.learned").times) > 10
    assert krp(f"{REPLAY} --model new.npz --learn newer.npz --beside mcl") == 0
    assert read_model("newer.npz").addresses == read_model("new.npz").addresses


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ("--learn map.yaml", "also an input"),
        ("--learn track.csv", "is taken"),
        ("--learn .", "is taken"),
        ("--learn new.npz --method mcl", "--learn is for fused"),
    ],
)
def test_a_replay_refuses_before_it_writes(site, options, error):
    before = set(site.iterdir())
    assert error in krp(f"{REPLAY} {options}") and set(site.iterdir()) == before


def test_a_replay_that_learns_nothing_says_so(site, capsys):
    assert krp("replay parked.bag --map map.yaml -o track.csv --learn new.npz") == 0
    assert "nothing was learned, so new.npz is not written" in capsys.readouterr().err
    assert (site / "track.csv").exists() and not (site / "new.npz").exists()


def test_going_back_can_itself_be_undone(site, capsys):
    records = records_of(small_office.survey())
    learned(site / "robot", records[:10])
    learned(site / "robot", records[10:30])
    assert krp("learned robot --back-to 1") == 0
    assert len(read_survey("robot").times) == 10 and not (site / "robot" / "model.npz").exists()
    assert krp("learned robot --back-to 2") == 0
    assert len(read_survey("robot").times) == 30
    assert "has no state 9" in krp("learned robot --back-to 9")
    assert "not what a robot has learned" in krp("learned .")
    assert "give its folder" in krp("learned robot/scans.jsonl --back-to 1")


def test_two_robots_train_one_model(site, capsys):
    records = records_of(small_office.survey())
    learned(site / "one", records[:30])
    learned(site / "other", records[30:])
    assert krp("train one other -o both.npz") == 0
    assert f"from {len(records)} scans" in capsys.readouterr().out
    assert "also an input" in krp("train one -o one/scans.jsonl")


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_replay_that_fails_or_learns_nothing_leaves_what_was_learned_alone(site, monkeypatch):
    def damaged_late(*arguments):
        yield from islice(readings(*arguments), 150)
        raise KrpError("the bag is damaged")

    assert krp(f"{REPLAY} --learn new.npz") == 0
    before = content(site / "new.learned"), (site / "new.npz").read_bytes()
    assert "No such file" in krp(f"{REPLAY.replace('run.bag', 'rnu.bag')} --learn new.npz")
    for mistake in ("--scan-topic /front", "--set typo=1", "--initial-floor 3", "--beside amlc"):
        assert krp(f"{REPLAY} --learn new.npz {mistake}") != 0
    assert krp("replay parked.bag --map map.yaml -o track.csv --learn new.npz") == 0
    monkeypatch.setattr("krp_localization.cli.replay_inputs.readings", damaged_late)
    assert "damaged" in krp(f"{REPLAY} --learn new.npz")
    assert "damaged" in krp(f"{REPLAY} --learn other.npz") and not (site / "other.learned").exists()
    assert (content(site / "new.learned"), (site / "new.npz").read_bytes()) == before


@pytest.mark.parametrize("damage", [None, lambda _: b"", lambda log: bytes(len(log)), lambda log: b"#" + log[1:]])
def test_the_way_back_is_open_whatever_became_of_the_log(site, capsys, damage):
    records, log = records_of(small_office.survey()), site / "robot" / "scans.jsonl"
    learned(site / "robot", records[:10])
    learned(site / "robot", records[10:30])
    log.write_bytes(damage(log.read_bytes())) if damage else log.unlink()
    before = content(site / "robot")
    with pytest.raises(KrpError, match="--back-to 1"):
        learned(site / "robot", [])
    assert "--back-to 1" in krp("learned robot") and "State 1" in capsys.readouterr().out
    assert "has no state 9" in krp("learned robot --back-to 9") and content(site / "robot") == before
    assert krp("learned robot --back-to 1") == 0 and len(read_survey("robot").times) == 10
    assert before.get(log, b"") in {b"", *content(site / "robot" / "states").values()}


def test_a_damaged_state_does_not_replace_the_log(site):
    records = records_of(small_office.survey())
    learned(site / "robot", records[:10])
    learned(site / "robot", records[10:30])
    (site / "robot" / "states" / "1.jsonl").write_text("")
    assert "is damaged" in krp("learned robot --back-to 1") and len(read_survey("robot").times) == 30
    assert krp("learned robot") == 0
