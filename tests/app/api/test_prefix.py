"""A proxy offers the server at /team/opt, and takes that off each path."""

from urllib.parse import urljoin

import pytest

PUBLIC = "https://opt.example.org/team/opt"


@pytest.mark.parametrize(
    "headers", [{"X-Forwarded-Prefix": "/team/opt/"}, {"X-Forwarded-For": "192.0.2.1"}, {"Host": "localhost:1"}]
)
def test_a_new_sessions_address_keeps_the_prefix(http, headers):
    created = http.post("/v1/sessions", json={"x0": [1]}, headers=headers)

    address = urljoin(f"{PUBLIC}/v1/sessions", created.headers["location"])

    assert address == f"{PUBLIC}/v1/sessions/{created.json()['name']}"


def test_a_prefix_cannot_name_another_site(http):
    created = http.post("/v1/sessions", json={"x0": [1]}, headers={"X-Forwarded-Prefix": "//elsewhere.example"})

    assert created.headers["location"].startswith("/v1/")


@pytest.mark.parametrize("path", ["/docs/", "/v1/sessions/?limit=1", "/v1/sessions/wing/ask/"])
def test_a_redirect_keeps_the_prefix(http, path):
    redirect = http.post(path)

    assert redirect.status_code == 307
    assert urljoin(PUBLIC + path, redirect.headers["location"]) == PUBLIC + path.replace("/?", "?").rstrip("/")


def test_the_reference_calls_the_routes_under_the_prefix(http):
    (server,) = http.get("/openapi.json").json()["servers"]

    assert urljoin(f"{PUBLIC}/openapi.json", server["url"]) == f"{PUBLIC}/"
