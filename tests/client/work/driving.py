"""What the tests of the worker share."""

import os
from pathlib import Path

from framesearch_client.work.worker import Worker


def work(session, f, max_time=None, **options):
    return Worker(session._routes, f, **options).run(max_time)


def call(session, method, route, body=None):
    return session._routes.connection.call(method, f"/v1/sessions/{session.name}{route}", body)


def revise(session, **fields):
    call(session, "PUT", "/spec", session.state().spec | fields)


def results_on_disk():
    return list(Path(os.environ["FRAMESEARCH_STATE_DIR"]).glob("results/*"))


def recording(f, calls):
    def recorded(x):
        calls.append(x)
        return f(x)

    return recorded
