from krp_localization.learning.record_queue import RecordQueue
from krp_localization.learning.records import Kind, LearningRecord


def test_a_full_queue_stops_growing_but_still_takes_back():
    queue = RecordQueue()
    for number in range(20_000):
        queue.add(LearningRecord(Kind.SCAN, "drive", number))
    queue.add(LearningRecord(Kind.WRONG, "drive", 7))
    sent = []
    while batch := queue.batch():
        assert queue.batch() == batch  # until they are delivered
        sent += batch
        queue.delivered(len(batch))
    assert [record.number for record in sent] == [*range(5000), 7]
