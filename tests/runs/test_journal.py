import errno

import pytest

from robustdesign import InputError, RobustDesignWarning
from robustdesign.runs.journal import FileJournal

RECORDS = {"a": [0.1 + 0.2, 1e-310], "ü": {"x": None}, "c": 3}


@pytest.fixture
def path(tmp_path):
    with FileJournal(tmp_path / "journal") as journal:
        journal.put(RECORDS)
    return tmp_path / "journal"


def test_records_come_back_exactly_and_the_last_one_wins(path):
    with FileJournal(path) as journal:
        journal.put({"c": 4})
    with FileJournal(path) as journal:
        assert {key: journal.take(key) for key in RECORDS} == {**RECORDS, "c": 4}
        assert journal.take("d") is None


def test_a_file_torn_at_any_byte_keeps_its_whole_records_and_takes_more(path):
    content = path.read_bytes()
    for length in range(len(content)):
        path.write_bytes(content[:length])
        with FileJournal(path) as journal:
            journal.put({"new": 1})
        with FileJournal(path) as journal:
            kept = {key: journal.take(key) for key in RECORDS if journal.take(key) is not None}
            assert journal.take("new") == 1
        assert kept == dict(list(RECORDS.items())[: content[: length + 1].count(b"\n")])


def test_damage_before_the_end_is_named_and_nothing_is_cut(path):
    damaged = path.read_bytes().replace(b'["a"', b'\0\0\0"')
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="line 1 is damaged"):
        FileJournal(path)
    assert path.read_bytes() == damaged


def test_a_file_system_that_refuses_to_flush_still_takes_records(path, monkeypatch):
    def refused(descriptor):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("os.fsync", refused)
    monkeypatch.setattr("robustdesign.runs.journal._SYNC_INTERVAL_S", -1)
    with FileJournal(path) as journal, pytest.warns(RobustDesignWarning, match="to flush"):
        journal.put({"c": 4})
    with FileJournal(path) as journal:
        assert journal.take("c") == 4


@pytest.mark.parametrize("value", [[float("inf"), None], {"a": None}, "caf\udce9", "Zürich", 2**70])
def test_what_plain_json_lacks_comes_back_too(path, value):
    with FileJournal(path) as journal:
        journal.put({"key": value})
    with FileJournal(path) as journal:
        assert journal.take("key") == value
