"""Starting and stopping the server: for good with `serve`, or beside a command with `local_server`."""

import errno
import gc
import logging
import os
import secrets
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import uvicorn

from framesearch_app.api.app import create_app
from framesearch_app.api.connection import Connection
from framesearch_app.api.guard import is_loopback
from framesearch_app.errors import StartupError
from framesearch_app.service.service import Service
from framesearch_app.settings import Settings
from framesearch_app.store import backup
from framesearch_app.store.database import Database
from framesearch_app.store.store import Store, open_database

_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # With the one that reaches it from this machine.


@dataclass(frozen=True)
class LocalServer:
    url: str
    token: str | None = field(repr=False)


def serve(settings: Settings) -> None:
    """Print the server's address, and serve until SIGINT or SIGTERM."""
    _prepare_process(settings.log_level)
    with (
        closing(_listen(settings.host, settings.port)) as listener,
        closing(open_database(settings.db, settings.db_connections)) as database,
    ):
        url = _url_of(listener)
        lines = [f"framesearch is serving at {url}", f"Dashboard: {url}/", f"Database:  {database.label}"]
        if settings.host in _EVERY_ADDRESS:
            lines.append(f"Network:   http://{socket.gethostname()}:{listener.getsockname()[1]}")
        if settings.token is None and not is_loopback(settings.host):
            token, file = _kept_token(database)
            settings = settings.model_copy(update={"token": token})
            lines += [
                f"Token:     {token}",
                f"           It is kept in {file}. Give it to clients as FRAMESEARCH_TOKEN.",
            ]
        with closing(Service(Store(database), settings)) as service, suppress(KeyboardInterrupt):
            server = _Server(service)
            print("\n".join(lines), flush=True)
            server.run([listener])


@contextmanager
def local_server(settings: Settings) -> Iterator[LocalServer]:
    """Run the server on a thread of this process, at a free loopback port."""
    settings = settings.model_copy(update={"host": "127.0.0.1"})
    with ExitStack() as stack:
        # The command has the terminal, and reports what the server refuses.
        logger = logging.getLogger("framesearch_app")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)
        listener = stack.enter_context(closing(_listen(settings.host, 0)))
        database = stack.enter_context(closing(open_database(settings.db, settings.db_connections)))
        server = _Server(stack.enter_context(closing(Service(Store(database), settings))))
        thread = threading.Thread(target=server.run, args=([listener],), name="framesearch-server", daemon=True)
        thread.start()
        try:
            yield LocalServer(_url_of(listener), settings.token)
        finally:
            server.should_exit = True
            thread.join()


def back_up(settings: Settings, target: Path) -> None:
    backup.back_up(settings.db, target)


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service),
            http=Connection,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=75,  # Longer than clients and proxies keep a connection, so that they close it first.
            timeout_graceful_shutdown=8,
        )
        super().__init__(config)
        self._service = service

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.is_stopping = True
        await super().shutdown(sockets)


def _listen(host: str, port: int) -> socket.socket:
    """Requests queue at this socket from now on, so the address can be given out before the server has started."""
    try:
        candidates = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(candidates, key=lambda candidate: candidate[0] != socket.AF_INET)
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise StartupError(f"Port {port} is in use. Stop what uses it, or choose another with --port.") from error
        raise StartupError(
            f"Cannot listen on {host}, port {port}: {error}. Give --host an address of this machine, and --port one "
            "that you may use."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    return listener


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = _EVERY_ADDRESS.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _kept_token(database: Database) -> tuple[str, Path]:
    """The token in the file beside the database, which is made if there is none."""
    if database.path is None:
        raise StartupError(
            "A server that other machines can reach needs a token, and with PostgreSQL there is nowhere to keep one. "
            "Set FRAMESEARCH_TOKEN, to the same value on every replica."
        )
    file = Path(f"{database.path}-token")
    try:
        # The lock makes servers that start together agree.
        with database.stepping(""), os.fdopen(os.open(file, os.O_RDWR | os.O_CREAT, 0o600), "r+") as kept:
            token = kept.read().strip()
            if not token:
                token = secrets.token_hex(24)
                kept.write(f"{token}\n")
    except (OSError, UnicodeError) as error:
        raise StartupError(f"Cannot keep a token in {file}: {error}. Set FRAMESEARCH_TOKEN instead.") from error
    return token, file


def _prepare_process(log_level: str) -> None:
    # uvicorn raises the signal again once it has shut down. As an interrupt, it lets the database be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A request gives up the interpreter at each database call, and a slow step beside it may keep it this long.
    sys.setswitchinterval(0.001)
    # A long import makes a million objects, and the usual setting would look for cycles among them again and again.
    gc.freeze()
    gc.set_threshold(50_000)
    if sys.platform != "win32":
        import resource

        # Each worker keeps a connection or two open, and the usual limit is 1,024 files.
        files, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(files, min(most_files, 65_536)), most_files))
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("framesearch_app").setLevel(log_level.upper())
