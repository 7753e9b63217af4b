import pytest

from framesearch_client.work.outbox import Letter, Outbox


def test_a_signal_in_the_middle_of_writing_leaves_no_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    outbox = Outbox(tmp_path, "key")

    with pytest.raises(KeyboardInterrupt):
        outbox.put(Letter(1, [1.0], {"value": 1}, None), held=True)

    assert not list(outbox.folder.iterdir())
