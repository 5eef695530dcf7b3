"""Scripted drives as ROS 2 bags, in the layouts that the recorders of Humble and of Jazzy write."""

import sqlite3
from contextlib import closing

import yaml
import zstandard
from mcap.writer import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.scripted_bags import T0

from krp_localization.bags import stock_messages as stock

STORE = get_typestore(Stores.ROS2_HUMBLE)
STORE.register(get_types_from_msg("int8[] rssi", "krp_localization/msg/RSSI"))
STORE.register(get_types_from_msg("uint64 start_time_ns\nstring[] macs\nRSSI[] rssi", "krp_localization/msg/RSSIData"))
_TABLES = """
CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format, offered_qos_profiles);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp INTEGER, data);
CREATE INDEX timestamp_idx ON messages (timestamp);
"""


def records(script):
    """Topic, type, arrival in nanoseconds and CDR bytes of each of a script's messages."""
    return [
        (topic, it.__msgtype__, stock.nanoseconds(T0 + arrival), bytes(STORE.serialize_cdr(it, it.__msgtype__)))
        for arrival, topic, it in sorted(script, key=lambda entry: entry[0])
    ]


def definitions_of(rows):
    return {msgtype: STORE.generate_msgdef(msgtype, ros_version=2)[0] for _, msgtype, _, _ in rows}


def write_db3(path, rows, definitions=None):
    topics = list(dict.fromkeys(row[:2] for row in rows))
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_TABLES)
        for number, (topic, msgtype) in enumerate(topics):
            database.execute("INSERT INTO topics VALUES (?, ?, ?, 'cdr', ?)", (number, topic, msgtype, _qos(topic)))
        for row in rows:
            database.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", (topics.index(row[:2]), *row[2:]))
        if definitions:
            database.execute("CREATE TABLE message_definitions(topic_type, encoded_message_definition)")
            database.executemany("INSERT INTO message_definitions VALUES (?, ?)", definitions.items())
    return path


def write_mcap(path, rows, definitions=None, serialization="cdr", **options):
    with path.open("wb") as file:
        writer, channels = Writer(file, **{"chunk_size": 4000, **options}), {}
        writer.start("ros2")
        for topic, msgtype, arrival_ns, data in rows:
            if topic not in channels:
                schema = writer.register_schema(msgtype, "ros2msg", (definitions or {}).get(msgtype, "").encode())
                metadata = {"offered_qos_profiles": _qos(topic)}
                channels[topic] = writer.register_channel(topic, serialization, schema, metadata)
            writer.add_message(channels[topic], arrival_ns, data, arrival_ns)
        writer.finish()
    return path


def write_folder(folder, rows, suffix, definitions=None, files=1, compression=None):
    """A bag split into `files`, with a `compression` of each "file" or each "message"."""
    folder.mkdir()
    if compression == "message":
        rows = [(*row[:3], zstandard.compress(row[3])) for row in rows]
    names = []
    for number in range(files):
        part = rows[number * len(rows) // files : (number + 1) * len(rows) // files]
        path = {".db3": write_db3, ".mcap": write_mcap}[suffix](folder / f"run_{number}{suffix}", part, definitions)
        if compression == "file":
            path.write_bytes(zstandard.compress(path.read_bytes()))
            path = path.rename(f"{path}.zstd")
        names.append(path.name)
    (folder / "metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": {"relative_file_paths": names}}))
    return folder


def _qos(topic):
    return f"- history: 3\n  durability: {1 if topic in ('/tf_static', '/map') else 2}\n"
