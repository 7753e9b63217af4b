import pytest


@pytest.fixture(autouse=True)
def brief_asks(monkeypatch):
    """A worker that stops first lets its idle slots' asks return."""
    monkeypatch.setattr("framesearch_client.work.worker._WAIT_SECONDS", 0.1)


@pytest.fixture
def brief_pauses(monkeypatch):
    """The pauses between checks and between retries begin at a tenth of their length."""
    monkeypatch.setattr("framesearch_client.work.health._SHORTEST_PAUSE_SECONDS", 0.05)
    monkeypatch.setattr("framesearch_client.programs.simulator._FIRST_RETRY_PAUSE_SECONDS", 0.05)
