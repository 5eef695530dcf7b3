import inspect
import shutil
import sqlite3
import tempfile
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, IndexType
from rosbags.rosbag2 import Writer
from support.damage import NESTED_ALIASES, damaged, read_or_refuse
from support.ros2_bags import STORE, definitions_of, records, write_db3, write_folder, write_mcap
from support.scripted_bags import drive, lasers, read_topic, with_echoes, write_script

from krp_localization.bags.file import Bag
from krp_localization.bags.runs import read_run
from krp_localization.bags.summary import summary_lines
from krp_localization.editing.splice import crop
from krp_localization.errors import KrpError, KrpWarning
from krp_localization.events import WifiScan
from krp_localization.files.inputs import refuse_overwriting
from krp_localization.formats.surveys import read_survey

pytestmark = pytest.mark.filterwarnings("error::krp_localization.errors.KrpWarning")
ROWS = records(drive(4, localizer=True))
DEFINITIONS = definitions_of(ROWS)


def events(path):
    return [
        (it.t, it.levels) if isinstance(it, WifiScan) else (it.t, it.sensor, *it.ranges, *it.odom, *it.mount)
        for it in read_run(path)
    ]


def content(path):
    return events(path), read_survey(path).positions.tolist(), list(summary_lines(path))[1:]


@pytest.fixture(scope="module")
def ros1(tmp_path_factory):
    return write_script(tmp_path_factory.mktemp("ros1") / "run.bag", drive(4, localizer=True))


@pytest.mark.parametrize("suffix", [".db3", ".mcap"])
@pytest.mark.parametrize("definitions", [None, DEFINITIONS], ids=["bare", "defined"])
def test_the_folder_and_the_file_give_what_the_ros_1_bag_gives(ros1, tmp_path, suffix, definitions):
    folder = write_folder(tmp_path / "run #1? 50%41", ROWS, suffix, definitions)
    assert content(folder) == content(folder / f"run_0{suffix}") == content(ros1)
    assert len(list(folder.iterdir())) == 2


@pytest.mark.parametrize("suffix", [".db3", ".mcap"])
@pytest.mark.parametrize("compression", [None, "file", "message"])
def test_a_split_or_compressed_bag_is_read_with_or_without_its_metadata(
    ros1, tmp_path, monkeypatch, suffix, compression
):
    folder = write_folder(tmp_path / "run", ROWS, suffix, files=12, compression=compression)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert events(folder) == events(ros1)
    (folder / "metadata.yaml").unlink()
    assert events(folder) == events(ros1)
    assert list(tmp_path.iterdir()) == [folder]


def test_a_bag_from_another_writer_is_read(ros1, tmp_path):
    version = {"version": 8} if "version" in inspect.signature(Writer).parameters else {}  # not on Python 3.8
    with Writer(tmp_path / "run", **version) as writer:
        topics = {row[:2]: None for row in ROWS}
        connections = {key: writer.add_connection(*key, typestore=STORE) for key in topics}
        for row in ROWS:
            writer.write(connections[row[:2]], *row[2:])
    assert content(tmp_path / "run") == content(ros1)


def test_a_multi_echo_laser_is_read(ros1, tmp_path):
    assert events(write_db3(tmp_path / "run.db3", records(with_echoes(drive(4))))) == events(ros1)


@pytest.mark.parametrize("options", [{}, {"use_chunking": False}], ids=["chunks", "plain"])
def test_an_mcap_file_that_was_never_closed_is_read_as_far_as_it_goes(ros1, tmp_path, options):
    path = write_mcap(tmp_path / "run.mcap", ROWS, **options)
    assert events(path) == events(ros1)
    data = path.read_bytes()
    for size in range(len(data) // 2, len(data) // 2 + 200, 40):
        path.write_bytes(data[:size])
        with pytest.warns(KrpWarning, match="never closed"):
            saved = events(path)
        assert len(saved) > 8 and saved[:-1] == events(ros1)[: len(saved) - 1]


@pytest.mark.parametrize(
    "options",
    [{"use_chunking": False}, *({"compression": kind} for kind in CompressionType)],
    ids=["plain", *(kind.name for kind in CompressionType)],
)
def test_a_tail_of_zeros_is_not_taken_for_data(ros1, tmp_path, options):
    path = write_mcap(tmp_path / "run.mcap", ROWS, enable_crcs=False, **options)
    data = path.read_bytes()
    for size in [*range(len(data) // 2, len(data) // 2 + 600, 37), len(data)]:
        path.write_bytes(data[:size] + bytes(5000))
        with pytest.warns(KrpWarning, match="never closed"), Bag(path) as bag:
            saved = [message for _, _, message in bag.raw(bag.topics())]
        assert len(saved) > (len(ROWS) / 3 if size < len(data) else len(ROWS) - 1)
        with Bag(ros1) as bag:
            assert saved == [message for _, _, message in bag.raw(bag.topics())][: len(saved)]


def test_the_saved_part_of_the_only_chunk_is_read(ros1, tmp_path):
    path = write_mcap(tmp_path / "run.mcap", ROWS, chunk_size=1 << 20, compression=CompressionType.NONE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(KrpWarning, match="never closed"):
        saved = events(path)
    assert len(saved) > 8 and saved[:-1] == events(ros1)[: len(saved) - 1]


@pytest.mark.parametrize(
    "options",
    [
        {"repeat_channels": False},
        {"repeat_schemas": False},
        {"repeat_channels": False, "repeat_schemas": False, "use_chunking": False},
        {"use_statistics": False},
        {"index_types": IndexType.NONE},
        {"index_types": IndexType.CHUNK, "use_summary_offsets": False},
    ],
    ids=str,
)
def test_every_part_of_an_mcap_summary_is_optional(ros1, tmp_path, options):
    assert content(write_mcap(tmp_path / "run.mcap", ROWS, **options)) == content(ros1)


@pytest.mark.parametrize("suffix", [".db3", ".mcap"])
@pytest.mark.parametrize("is_listed", [True, False])
@pytest.mark.parametrize("left", [lambda _: b"", lambda _: bytes(4096), lambda data: data[:5], lambda data: data[:20]])
def test_the_files_before_a_killed_recorder_s_last_are_read(ros1, tmp_path, suffix, is_listed, left):
    folder = write_folder(tmp_path / "run", ROWS, suffix, files=11)
    last = folder / f"run_10{suffix}"
    last.write_bytes(left(last.read_bytes()))
    if not is_listed:
        (folder / "metadata.yaml").unlink()
    with pytest.warns(KrpWarning, match="run_10"):
        saved = events(folder)
    assert len(saved) > 18 and saved[:-1] == events(ros1)[: len(saved) - 1]


@pytest.mark.parametrize("zeros", [0, 500])
@pytest.mark.parametrize("size", [0, 10, 29, 52, 62])
def test_metadata_that_was_not_finished_is_done_without(ros1, tmp_path, size, zeros):
    metadata = write_folder(tmp_path / "run", ROWS, ".db3", files=2) / "metadata.yaml"
    metadata.write_bytes(metadata.read_bytes()[:size] + bytes(zeros))
    with pytest.warns(KrpWarning, match="metadata.yaml is empty or cut short"):
        assert events(metadata.parent) == events(ros1)


def test_metadata_with_nested_aliases_is_refused(tmp_path):
    folder = write_folder(tmp_path / "run", ROWS, ".db3")
    (folder / "metadata.yaml").write_text(f"{NESTED_ALIASES}rosbag2_bagfile_information: {{relative_file_paths: *z}}")
    with pytest.raises(KrpError, match="aliases"):
        events(folder)


def test_what_a_killed_recorder_left_in_sqlite_s_log_is_read(ros1, tmp_path):
    whole = write_db3(tmp_path / "whole.db3", ROWS)
    (tmp_path / "live").mkdir()
    with closing(sqlite3.connect(shutil.copy(whole, tmp_path / "live"), isolation_level=None)) as recorder:
        recorder.executescript("DELETE FROM messages; PRAGMA journal_mode = WAL")
        recorder.execute("ATTACH ? AS whole", [str(whole)])
        recorder.execute("INSERT INTO main.messages SELECT * FROM whole.messages")
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    assert events(tmp_path / "killed") == events(ros1)


def test_editing_gives_a_ros_1_bag_without_the_topics_of_unknown_type(ros1, tmp_path):
    unknown = ("/battery", "vendor/msg/Battery", ROWS[-9][2], bytes([0, 1, 0, 0, 7]))
    source = write_db3(tmp_path / "run.db3", [*ROWS, unknown])
    assert "vendor/Battery" in "".join(summary_lines(source))
    with pytest.warns(KrpWarning, match="no usable definition of vendor/msg/Battery; leaving out /battery"):
        crop(source, tmp_path / "two.bag", start=2)
    crop(ros1, tmp_path / "one.bag", start=2)
    assert events(tmp_path / "two.bag") == events(tmp_path / "one.bag") != []
    with Bag(tmp_path / "one.bag") as one, Bag(tmp_path / "two.bag") as two:
        # ROS 1 nodes accept a topic only if its checksum is that of their own type.
        assert {(it.topic, it.md5, it.latched) for it in two.counts} == {
            (it.topic, it.md5, it.latched) for it in one.counts
        }


@pytest.mark.parametrize(
    "definition",
    [
        "# Per cent\nuint8 FULL=100\nuint8 charge 50\n",
        "=" * 80
        + "\nIDL: vendor/msg/Battery\nmodule vendor {\n module msg {\n struct Battery { uint8 charge; };\n};};",
    ],
    ids=["msg", "idl"],
)
def test_a_type_is_read_by_the_definition_in_the_bag(tmp_path, definition):
    rows = [("/battery", "vendor/msg/Battery", 1, bytes([0, 1, 0, 0, 7]))]
    path = write_mcap(tmp_path / "a.mcap", rows, {"vendor/msg/Battery": definition})
    assert read_topic(path, "/battery")[0].message.charge == 7


def test_a_bad_bag_is_refused_with_its_cause(tmp_path):
    def refusal(path):
        with pytest.raises(KrpError) as error:
            events(path)
        return str(error.value)

    folder = write_folder(tmp_path / "run", ROWS, ".db3", files=2)
    (folder / "run_1.db3").unlink()
    assert "run_1.db3: No such file" in refusal(folder)
    (folder / "metadata.yaml").write_text("title: notes")
    assert "does not list the files of a ROS 2 bag" in refusal(folder)
    (folder / "run_0.db3").write_bytes((folder / "run_0.db3").read_bytes()[:5000])
    assert "cut short or damaged" in refusal(folder / "run_0.db3")
    (folder / "run_0.db3").write_text("t,x,y")
    assert "neither an sqlite3 nor an MCAP file" in refusal(folder / "run_0.db3")
    assert "messages are in 'json'" in refusal(write_mcap(tmp_path / "a.mcap", ROWS, serialization="json"))
    assert "holds no messages" in refusal(write_mcap(tmp_path / "b.mcap", []))
    assert "holds no messages" in refusal(write_db3(tmp_path / "b.db3", []))


def test_no_output_replaces_a_file_of_the_bag(tmp_path):
    folder = write_folder(tmp_path / "run", ROWS, ".mcap")
    (folder / "track.csv").touch()
    refuse_overwriting([folder / "track.csv"], [folder])
    for name in ("run_0.mcap", "metadata.yaml"):
        with pytest.raises(KrpError, match="is also an input"):
            refuse_overwriting([folder / name], [folder])


@pytest.fixture(scope="module", params=[".db3", ".mcap"])
def good(request, tmp_path_factory):
    return write_folder(tmp_path_factory.mktemp("bag") / "run", ROWS[:40], request.param) / f"run_0{request.param}"


@given(st.data())
def test_any_damage_gives_a_result_or_one_line(good, data):
    path = good.with_name(f"damaged{good.suffix}")
    path.write_bytes(data.draw(damaged(good.read_bytes())))
    scans = read_or_refuse(lambda path: lasers(read_run(path)), path)
    assert scans is None or len(scans) <= 7
