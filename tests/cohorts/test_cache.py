"""The cohort cache's key."""

from types import SimpleNamespace

from prefall.cohorts.cache import code_state


def test_it_sees_a_reader_in_a_subfolder(tmp_path):
    readers = SimpleNamespace(__path__=[str(tmp_path)])
    reader = tmp_path / "binary" / "logger.py"
    reader.parent.mkdir()
    reader.write_text("SCALE = 1")
    before = code_state(readers)
    reader.write_text("SCALE = 9.81")
    assert code_state(readers) != before
