import os
import re
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from framesearch_client import Client, ClientError
from tests.client.proxy import NOT_FOUND
from tests.client.support import require

CLOSED = "127.0.0.1:1"
MANUAL = Path(__file__).parents[2] / "docs" / "deployment.md"
MAKE_IT_EXPIRED = (
    "openssl x509 -x509toreq -in server.pem -key server.key -copy_extensions copy -out request.pem;"
    "openssl x509 -req -in request.pem -copy_extensions copy -CA ca.pem -CAkey ca.key -days -1 -out server.pem"
)


@pytest.fixture(autouse=True)
def every_name_is_this_machine(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_")]:
        monkeypatch.delenv(name)
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest: resolve("127.0.0.1", *rest))


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    """Runs the manual's commands, with some text replaced. Gives the authority's file, and the server's two."""
    require("openssl")
    (recipe,) = re.findall(r"```sh\n(openssl .*?)```", MANUAL.read_text(), re.DOTALL)
    recipe = recipe.replace("rsa:2048", "ec -pkeyopt ec_paramgen_curve:P-256")  # These keys are made at once.

    def certify(old="", new=""):
        folder = tmp_path_factory.mktemp("certificates")
        subprocess.run(["sh", "-ec", recipe.replace(old, new)], cwd=folder, check=True)
        return str(folder / "ca.pem"), (folder / "server.pem", folder / "server.key")

    return certify


@pytest.fixture
def as_strict_as_python_3_13(monkeypatch):
    create = ssl.create_default_context

    def strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


def named(proxy):
    return f"https://opt.example.org:{proxy.server_port}"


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


@pytest.mark.usefixtures("as_strict_as_python_3_13")
def test_ssl_cert_file_names_the_authority_that_the_manual_makes(proxy, certified, monkeypatch):
    authority, certificate = certified()
    url = named(proxy(certificate=certificate))
    with pytest.raises(ClientError, match=r"No secure connection.*SSL_CERT_FILE"):
        status_at(url)

    monkeypatch.setenv("SSL_CERT_FILE", authority)

    assert status_at(url) == "running"


@pytest.mark.usefixtures("as_strict_as_python_3_13")
@pytest.mark.parametrize(
    ("old", "new", "fix"),
    [
        ("-addext keyUsage=critical,keyCertSign", "", "3.13.*keyUsage=critical,keyCertSign"),
        ("keyCertSign", "keyCertSign -addext basicConstraints=CA:TRUE", "basicConstraints=critical"),
        ("CA:FALSE", "CA:FALSE -addext authorityKeyIdentifier=none", "authorityKeyIdentifier=keyid"),
        ("DNS:opt", "DNS:another", "subjectAltName"),
        ("CA:FALSE", "CA:FALSE -sha1", "SHA-256"),
        (
            "CA:FALSE",
            f"CA:FALSE; {MAKE_IT_EXPIRED}",
            "renew",
        ),
    ],
)
def test_a_fault_in_a_certificate_is_not_blamed_on_ssl_cert_file(proxy, certified, monkeypatch, old, new, fix):
    authority, certificate = certified(old, new)
    monkeypatch.setenv("SSL_CERT_FILE", authority)

    with pytest.raises(ClientError, match=fix) as error:
        status_at(named(proxy(certificate=certificate)))

    assert "SSL_CERT_FILE" not in str(error.value)


@pytest.mark.parametrize(
    ("variable", "value"), [("SSL_CERT_FILE", "gone.pem"), ("SSL_CERT_FILE", "text.pem"), ("SSL_CERT_DIR", "gone")]
)
def test_stale_certificates_are_named_if_they_are_needed(server, proxy, certified, monkeypatch, variable, value):
    url = named(proxy(certificate=certified()[1]))
    Path("text.pem").write_text("no certificate")
    monkeypatch.setenv(variable, value)

    assert status_at(server.url) == "running"
    with pytest.raises(ClientError, match=f"{variable} is {value}"):
        status_at(url)
