"""A real proxy on loopback, reverse or forward, that can be made to answer in the server's place."""

import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import httpx
import pytest

NOT_FOUND = 404, {"Content-Type": "text/plain"}, b"404 page not found\n"


class _Relay(BaseHTTPRequestHandler):
    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        target = urlsplit(self.path)
        self.server.requests.append((self.command, target.path, body))
        status, headers, content = self.server.instead(target.path, body) or self._forward(target, body)
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def _forward(self, target, body):
        headers = {name: self.headers[name] for name in ("Content-Type", "Accept") if name in self.headers}
        answer = self.server.http.request(self.command, f"{target.path}?{target.query}", content=body, headers=headers)
        kept = {name: answer.headers[name] for name in ("Content-Type", "Framesearch-Status") if name in answer.headers}
        return answer.status_code, kept, answer.content

    do_GET = do_PUT = do_POST = do_PATCH = do_DELETE = relay

    def log_message(self, *_):
        pass


class Proxy(ThreadingHTTPServer):
    """`instead(path, body)` may give the status, the headers and the content of an answer of the proxy's own."""

    def __init__(self, upstream, instead, certificate):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.http = httpx.Client(base_url=upstream.url, trust_env=False, verify=False, timeout=120)
        self.instead = instead
        self.requests = []
        self.url = f"{'https' if certificate else 'http'}://127.0.0.1:{self.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.set_ciphers("DEFAULT:@SECLEVEL=0")  # It is for the client to find fault with a certificate.
            context.load_cert_chain(*certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)


@pytest.fixture
def proxy(server):
    """Starts proxies, by default in front of the shared server."""
    started = []

    def start(instead=lambda path, body: None, upstream=server, certificate=None):
        started.append(Proxy(upstream, instead, certificate))
        threading.Thread(target=started[-1].serve_forever, args=[0.02], daemon=True).start()
        return started[-1]

    yield start
    for each in started:
        each.shutdown()
        each.server_close()
        each.http.close()
