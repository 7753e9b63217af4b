import os
import socket
import subprocess
import sys

import pytest

from framesearch_client import Client, ClientError
from tests.client.proxy import NOT_FOUND
from tests.client.support import require

CLOSED = "127.0.0.1:1"


@pytest.fixture(autouse=True)
def every_name_is_this_machine(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_")]:
        monkeypatch.delenv(name)
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest: resolve("127.0.0.1", *rest))


@pytest.fixture
def certificate(tmp_path):
    require("openssl")
    options = "-x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", "req", *options.split(), "-out", "ca.pem", "-keyout", "key.pem"], check=True)
    return tmp_path / "ca.pem", tmp_path / "key.pem"


def status_at(url):
    with Client(url, retry_for=0) as client:
        return client.create(x0=[1.0]).state().status


def test_a_proxy_is_used_for_another_machine_whatever_else_is_set(proxy, monkeypatch):
    forward = proxy()
    monkeypatch.setenv("http_proxy", forward.url)
    monkeypatch.setenv("all_proxy", f"socks5://{CLOSED}")
    monkeypatch.setenv("no_proxy", "localhost,[::1],node.test,10.0.0.0/8")
    monkeypatch.setenv("SSL_CERT_FILE", "gone.pem")

    assert status_at("http://head-node.test:1") == "running"
    assert len(forward.requests) == 2


@pytest.mark.parametrize(
    ("host", "no_proxy"),
    [
        ("localhost", ""),
        ("0.0.0.0", ""),
        ("head.test", "[::1], head.test"),
        ("head.test", "[::1],*"),
        ("head.test", ".test"),
        ("head.test", "*.TEST"),
        ("head.test", "http://head.test:{port}"),
        ("192.0.2.7", "192.0.2.0/24"),
        ("[2001:db8::7]", "[2001:db8::7]"),
    ],
)
def test_no_proxy_is_used_for_this_machine_or_for_one_in_no_proxy(proxy, monkeypatch, host, no_proxy):
    port = proxy().server_port
    monkeypatch.setenv("ALL_PROXY", f"socks://{CLOSED}")
    monkeypatch.setenv("NO_PROXY", no_proxy.format(port=port))

    assert status_at(f"http://{host}:{port}") == "running"


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("http_proxy", f"http://me:secret@{CLOSED}"),
        ("HTTP_PROXY", CLOSED),
        ("http_proxy", "{refusing}"),
        ("http_proxy", "http://me:secret@127.0.0.1:port"),
        ("all_proxy", f"socks5://{CLOSED}"),
        ("ALL_PROXY", f"socks4://me:secret@{CLOSED}"),
    ],
)
def test_a_proxy_that_does_not_work_is_named_with_the_way_round_it(proxy, monkeypatch, variable, value):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv(variable, value.format(refusing=proxy(lambda path, body: NOT_FOUND).url))

    with pytest.raises(ClientError, match=f"{variable}.*add head.test to no_proxy") as error:
        status_at("http://head.test:8000")

    assert "secret" not in str(error.value)


def test_ssl_cert_file_names_the_authority_of_a_server_on_loopback(proxy, certificate, monkeypatch):
    url = proxy(certificate=certificate).url
    with pytest.raises(ClientError, match=r"No secure connection.*SSL_CERT_FILE"):
        status_at(url)

    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))

    assert status_at(url) == "running"


@pytest.mark.parametrize(
    ("variable", "value"), [("SSL_CERT_FILE", "gone.pem"), ("SSL_CERT_FILE", "key.pem"), ("SSL_CERT_DIR", "gone")]
)
def test_stale_certificates_are_named_if_they_are_needed(server, proxy, certificate, monkeypatch, variable, value):
    url = proxy(certificate=certificate).url
    monkeypatch.setenv(variable, value)

    assert status_at(server.url) == "running"
    with pytest.raises(ClientError, match=f"{variable} is {value}"):
        status_at(url)
