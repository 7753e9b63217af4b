import pytest


@pytest.fixture(params=["auto", "paper"])
def method(request):
    return request.param


@pytest.fixture(scope="module")
def few_repeats():
    """In a drawn space that is nearly used up, a new point is forced on the method sooner, and so more often."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("framesearch_engine.proposing._MOST_REPEATS", 5)
        yield
