import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.damage import room_for

from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.formats.learning_log import read_scan_store
from krp_localization.formats.learning_store import LearningStore, earlier_states
from krp_localization.formats.surveys import read_survey
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import Kind, LearningRecord


def scan(number, stretch="a"):
    return LearningRecord.of_scan(
        stretch, number, WifiScan(number, {"x": -40.0 - number % 40, "y": -60.0}), (number, 0.0)
    )


def save(folder, records, **options):
    store = LearningStore(folder, **options)
    for record in records:
        store.append(record)
    store.close()


def numbers(path):
    return [record.number for record in read_scan_store(path)]


def test_version_1_is_a_survey_without_offsets_and_without_what_was_taken_back():
    survey = read_survey(Path(__file__).parent / "data" / "learned-v1.jsonl")
    assert survey.positions.tolist() == [[1.25, 0.5], [2.25, 0.5]] and survey.floors.tolist() == ["3", "3"]
    np.testing.assert_array_equal(survey.levels, [[-48, -71], [-52.5, np.nan]])


def test_a_log_that_is_cut_anywhere_goes_on_after_its_last_whole_line(tmp_path):
    save(tmp_path / "whole", map(scan, range(2)))
    whole = (tmp_path / "whole" / "scans.jsonl").read_bytes()
    for size in range(whole.index(b"\n") + 1, len(whole), 7):
        (folder := tmp_path / str(size)).mkdir()
        (folder / "scans.jsonl").write_bytes(whole[:size])
        save(folder, [scan(9)])
        assert numbers(folder) == [*range(whole[:size].count(b"\n") - 1), 9]


def test_a_killed_process_loses_no_record_and_leaves_the_folder_free(tmp_path):
    program = f"""
from krp_localization.events import WifiScan
from krp_localization.formats import learning_store
from krp_localization.learning.learner import Learner
from krp_localization.learning.records import LearningRecord
learning_store._SLACK_LINES = 5
learner = Learner(None, learning_store.LearningStore({str(tmp_path)!r}))
for k in range(5000):
    learner.take(LearningRecord.of_scan("a", k, WifiScan(k, {{"x": -40.0 - k % 40}}), (k, 0)))
    print(k, flush=True)
    learner.update()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as process:
        next(line for line in process.stdout if line == b"47\n")
        process.send_signal(signal.SIGKILL)
        last = int([b"47", *process.stdout][-1])
    learner = Learner(None, LearningStore(tmp_path))
    assert numbers(tmp_path)[: last + 1] == list(range(last + 1))
    assert learner.model is not None and learner.update()


def test_a_full_disk_is_reported_and_caught_up_with(tmp_path):
    learner = Learner(None, LearningStore(tmp_path))
    with room_for(1000):
        for number in range(30):
            learner.take(scan(number))
            learner.update()
        assert "learning goes on in memory" in learner.fault and learner.model is not None
        assert 0 < len(numbers(tmp_path)) < 30
    learner.take(scan(30))
    assert not learner.fault and numbers(tmp_path) == list(range(31))


def test_on_a_nearly_full_disk_taking_back_goes_first(tmp_path):
    store = LearningStore(tmp_path)
    store.append(scan(0))
    with room_for((tmp_path / "scans.jsonl").stat().st_size + 60):
        store.append(scan(1))
        store.append(LearningRecord(Kind.WRONG, "a", 0))
        assert store.fault and not numbers(tmp_path)
    store.append(scan(0, "b"))
    assert [record.stretch for record in read_scan_store(tmp_path)] == ["b"]


def test_a_robot_starts_on_a_full_disk(tmp_path):
    save(tmp_path, map(scan, range(20)))
    with room_for(100):
        learner = Learner(None, LearningStore(tmp_path))
        assert learner.update() and learner.scans == 20 and learner.fault


def test_damage_is_passed_over(tmp_path):
    save(tmp_path, map(scan, range(3)))
    lines = (tmp_path / "scans.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "scans.jsonl").write_bytes(b"".join([*lines[:2], b"\0" * 50 + b"\n", *lines[3:]]))
    (tmp_path / "model.npz").write_bytes(b"PK")
    with pytest.warns(KrpWarning, match="line 3"):
        assert Learner(None, LearningStore(tmp_path)).scans == 2


def test_the_users_files_are_never_touched(tmp_path):
    (tmp_path / "model.npz").write_text("mine")
    with pytest.raises(KrpError, match="files that learning did not write"):
        LearningStore(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["model.npz"]
    with pytest.raises(KrpError, match="would overwrite it"):
        LearningStore(tmp_path / "new", inputs=[tmp_path / "new" / "model.npz"])


def test_a_folder_has_one_user_and_a_known_version(tmp_path):
    store = LearningStore(tmp_path)
    with pytest.raises(KrpError, match="another process"):
        LearningStore(tmp_path)
    store.close()
    (tmp_path / "scans.jsonl").write_text('{"format":"krp-learned","version":2}\n')
    with pytest.raises(KrpError, match="version 2"):
        LearningStore(tmp_path)


def test_states_reach_back_to_the_first_run_and_restarts_alone_add_none(tmp_path):
    for run in range(40):
        save(tmp_path, [scan(run)])
        save(tmp_path, [])
    states = earlier_states(tmp_path)
    assert len(states) == 6 and min(states) == 1 and list(states)[-2:] in ([38, 40], [39, 40])
    assert all(numbers(path) == list(range(state)) for state, path in states.items())


def test_a_floor_is_named_as_in_a_building_file(tmp_path):
    save(tmp_path, [LearningRecord.of_scan("a", 0, WifiScan(0, {"x": -40.0}), (0, 0), "3.0")])
    assert [record.floor for record in read_scan_store(tmp_path)] == ["3"]
