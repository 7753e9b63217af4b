import pytest

from framesearch_client.programs.statuses import describe_status


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (255, "exit status 255"),
        (-9, "killed by signal 9 (Killed)"),
        (0xC0000135, "exit status 0xC0000135 (a DLL that it needs was not found)"),
        (0xC0001234, "exit status 0xC0001234"),
        (0xFFFFFFFE, "exit status -2"),
    ],
)
def test_a_status_is_described_as_its_system_writes_it(status, words):
    assert describe_status(status) == words
