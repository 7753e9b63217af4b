"""`Session`: one optimization on a server."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from framesearch_formats.worker_terms import LEASE_SECONDS

from .records import Receipt, SessionState, Trial, TrialRecord
from .routes import Routes
from .work.black_boxes import executor_size
from .work.worker import Worker


class Session:
    """Comes from `Client.create` or `Client.session`. Every call is safe through a restart of the server."""

    def __init__(self, routes: Routes) -> None:
        self._routes = routes

    def __repr__(self) -> str:
        return f"<Session {self.name!r} at {self._routes.connection.url}>"

    @property
    def name(self) -> str:
        return self._routes.name

    def run(
        self,
        f: Callable[[list[Any]], Any],
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        max_time: float | None = None,
        name: str | None = None,
        lease: float = LEASE_SECONDS,
    ) -> SessionState:
        """Evaluates `f(x)` until the session finishes, and returns its final state.

        `f` is a `Command`, or a function that returns the value or the residuals, or `(value, constraints)`. If it
        raises, or returns None or NaN, the trial fails and the run goes on. `workers` evaluations run at once, in
        threads or in the `executor`: by default one, or as many as the executor runs. None starts after `max_time`
        seconds. `name` is the worker's name, and `lease` the seconds after which a dead worker's trials go to others.

        Raises BlackBoxError if `f` fails at every point, or at one that is known to work.
        """
        if workers is None:
            workers = executor_size(executor) if executor else 1
        return Worker(self._routes, f, slots=workers, executor=executor, name=name, lease=lease).run(max_time)

    def ask(
        self, count: int = 1, *, worker: str | None = None, lease: float | None = None, wait: float = 0
    ) -> list[Trial]:
        """Up to `count` trials, waiting up to `wait` seconds for one. A `worker` gets its open trials again first."""
        # A name used just once makes a retry give the same trials, where it would otherwise lose them.
        ask = {"count": count, "worker": worker or f"ask-{secrets.token_hex(6)}", "wait": wait}
        return self._routes.ask(ask if lease is None else ask | {"lease": lease})[1]

    def tell(
        self,
        id: int,
        value: Any = None,
        constraints: Any = None,
        *,
        residuals: Any = None,
        failed: str | None = None,
    ) -> Receipt:
        """Records a trial's value or residuals, or why it `failed`. None, NaN and the infinities also mean failed."""
        return self._routes.tell([{"id": id, **_result(value, constraints, residuals, failed)}])[0]

    def add(
        self,
        x: Sequence[Any] | Mapping[str, Any],
        value: Any = None,
        constraints: Any = None,
        *,
        residuals: Any = None,
        failed: str | None = None,
    ) -> SessionState:
        """Records a result that was not asked for. It can become the best, and it costs none of the budget."""
        point = {"params" if isinstance(x, Mapping) else "x": x}
        return self._routes.add([point | _result(value, constraints, residuals, failed)])

    def heartbeat(self, worker: str, release: Sequence[int] = ()) -> None:
        """Renews that worker's leases, and hands back the trials whose ids are in `release`."""
        self._routes.heartbeat(worker, release)

    def state(self) -> SessionState:
        return self._routes.state()

    def trials(self, status: str | None = None) -> list[TrialRecord]:
        """All trials, oldest first, or those that are pending, done or failed."""
        return list(self._routes.trials(status))

    def update(self, **fields: Any) -> SessionState:
        """Changes `max_evals`, `target`, `tolerance` or `stopped`. None clears a budget or a target."""
        return self._routes.update(fields)

    def delete(self) -> None:
        """Removes the session with all its results."""
        self._routes.delete()


def _result(value: Any, constraints: Any, residuals: Any, failed: str | None) -> dict[str, Any]:
    given = {"value": value, "residuals": residuals, "constraints": constraints, "failed": failed}
    result = {field: entry for field, entry in given.items() if entry is not None}
    return result if result.keys() - {"constraints"} else {"value": None}
