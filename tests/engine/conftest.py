import pytest


@pytest.fixture(params=["auto", "paper"])
def method(request):
    return request.param
