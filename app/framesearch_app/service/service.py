"""The operations of the API. Each is called on the event loop, and does its work on a thread."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from framesearch_app.errors import ConflictError, InvalidError, RequestError, UnavailableError, UnknownSessionError
from framesearch_app.metrics import Metrics
from framesearch_app.records import EarlierResult, Progress, SessionRecord, Told, TrialRecord, Wanted
from framesearch_app.service.live import LiveOptimizer, OptimizerCache, state_of
from framesearch_app.service.queues import SessionQueues
from framesearch_app.service.step import Step, refusing_bad_input
from framesearch_app.service.uptime import Uptime
from framesearch_app.settings import Settings
from framesearch_app.store.step import OvertakenError, StoredSession
from framesearch_app.store.store import Store
from framesearch_engine import Optimizer
from framesearch_engine.spec import parse_spec

log = logging.getLogger(__name__)
T = TypeVar("T")

_ATTEMPTS = 20
# How often the first waiting ask looks for what nothing here announces: a lease's end, or another replica's work.
_POLL_SECONDS = 0.25


@dataclass(frozen=True, slots=True)
class Exchange:
    """The outcome of an ask, a tell, or both."""

    progress: Progress
    variable_names: list[str]
    trials: list[TrialRecord]
    already_told: list[int]


class Service:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.store = store
        self.settings = settings
        self.metrics = Metrics()
        self.is_stopping = False  # Once set, asks no longer wait.
        self._cache = OptimizerCache(settings.cached_sessions)
        self._queues = SessionQueues()
        self._uptime = Uptime(store)
        # Two pools, so that slow steps cannot keep reads and heartbeats waiting.
        self._step_threads = ThreadPoolExecutor(16, "framesearch-step")
        self._quick_threads = ThreadPoolExecutor(8, "framesearch-quick")
        self.metrics.cached.set_function(lambda: len(self._cache))
        self.metrics.database_up.set_function(lambda: self._uptime.database_is_up)

    def close(self) -> None:
        self._step_threads.shutdown(cancel_futures=True)
        self._quick_threads.shutdown(cancel_futures=True)
        self._uptime.close()

    async def off_loop(self, work: Callable[..., T], *arguments: Any) -> T:
        """Run work that blocks but needs no optimizer, such as a read from the store."""
        return await asyncio.get_running_loop().run_in_executor(self._quick_threads, work, *arguments)

    async def check_health(self) -> None:
        await self.off_loop(self._uptime.note)

    async def current_metrics(self) -> Metrics:
        with suppress(UnavailableError):  # The other metrics matter most when the database is down.
            running, finished, pending = await self.off_loop(self.store.totals)
            self.metrics.sessions.labels("running").set(running)
            self.metrics.sessions.labels("finished").set(finished)
            self.metrics.pending.set(pending)
        return self.metrics

    async def session(self, name: str) -> SessionRecord:
        return await self.off_loop(self.store.session, name)

    async def create(self, fields: Mapping[str, Any]) -> tuple[SessionRecord, bool]:
        """The session of this spec, and whether it is new."""
        return await asyncio.get_running_loop().run_in_executor(self._step_threads, self._create, fields)

    async def update(self, name: str, changes: dict[str, Any]) -> SessionRecord:
        if changes:
            await self._step(name, lambda step: step.update(changes))
        return await self.session(name)

    async def delete(self, name: str) -> None:
        queue = self._queues[name]
        async with queue.turn:
            await self.off_loop(self.store.delete_session, name)
            self._cache.take(name)
        queue.changed.set()
        log.info("session %s deleted", name)

    async def add(self, name: str, results: Sequence[EarlierResult]) -> tuple[SessionRecord, int]:
        imported = await self._step(name, lambda step: step.add(results))
        return await self.session(name), imported

    async def heartbeat(
        self, name: str, worker: str, release: Sequence[int], lease: float | None
    ) -> tuple[Progress, list[int]]:
        def renew() -> tuple[Progress, list[int]]:
            session = self.store.session(name)
            return session.progress, self.store.renew_leases(session.id, worker, release, lease, time.time())

        renewed = await self.off_loop(renew)
        if release:
            self._queues[name].changed.set()
        return renewed

    async def exchange(
        self, name: str, results: Sequence[Told], wanted: Wanted | None, has_left: Callable[[], Awaitable[bool]]
    ) -> Exchange:
        """Record the results and give the trials wanted, in one commit; then, if need be, wait for a trial."""
        exchange = await self._tell_and_ask(name, results, wanted)
        if wanted is None or not wanted.wait or _answers_an_ask(exchange):
            return exchange
        with self.metrics.waiting.track_inprogress():
            later = await self._wait_for_trials(name, wanted, has_left)
        return replace(later, already_told=exchange.already_told) if later else exchange

    async def _tell_and_ask(self, name: str, results: Sequence[Told], wanted: Wanted | None) -> Exchange:
        def act(step: Step) -> Exchange:
            already_told = step.tell(results) if results else []
            return Exchange(step.progress, step.variable_names, step.ask(wanted) if wanted else [], already_told)

        return await self._step(name, act)

    async def _wait_for_trials(
        self, name: str, wanted: Wanted, has_left: Callable[[], Awaitable[bool]]
    ) -> Exchange | None:
        deadline = time.monotonic() + min(wanted.wait, self.settings.max_wait)
        queue = self._queues[name]
        if not await queue.reach_front(deadline - time.monotonic()):
            return None
        try:
            exchange = None
            # A trial given to a caller who has left would sit out a whole lease.
            while not self.is_stopping and not await has_left():
                queue.changed.clear()
                exchange = await self._tell_and_ask(name, (), wanted)
                seconds_left = deadline - time.monotonic()
                if _answers_an_ask(exchange) or seconds_left <= 0:
                    break
                await queue.wait_for_change(min(seconds_left, _POLL_SECONDS))
            return exchange
        finally:
            queue.front.release()

    async def _step(self, name: str, act: Callable[[Step], T]) -> T:
        queue = self._queues[name]
        async with queue.turn:
            loop = asyncio.get_running_loop()
            outcome, changed = await loop.run_in_executor(self._step_threads, self._step_until_stored, name, act)
        if changed:
            queue.changed.set()
        return outcome

    def _step_until_stored(self, name: str, act: Callable[[Step], T]) -> tuple[T, bool]:
        self._uptime.make_up_for_any_outage()
        with self.metrics.step_seconds.time():
            for _ in range(_ATTEMPTS):
                try:
                    with self.store.step(name) as stored:
                        return self._try_step(stored, act)
                except OvertakenError:
                    continue
        raise UnavailableError("Other servers kept changing this session. Send the same request again later.")

    def _try_step(self, stored: StoredSession, act: Callable[[Step], T]) -> tuple[T, bool]:
        identity = (self.store.database.generation, stored.id)
        live = self._cache.take(stored.name, identity)
        if live is None or not stored.progress.snapshot_version <= live.version <= stored.progress.version:
            live = LiveOptimizer.from_snapshot(stored)
            self.metrics.loads.inc()
        live.catch_up(stored)
        step = Step(stored, live, self.settings, self.metrics)
        try:
            outcome = act(step)
        except RequestError:
            if not live.unsaved_calls:
                self._cache.put(stored.name, identity, live)
            raise
        changed = step.commit()
        self._cache.put(stored.name, identity, live)
        return outcome, changed

    def _create(self, fields: Mapping[str, Any]) -> tuple[SessionRecord, bool]:
        self._check_size(fields)
        if fields.get("name") is None:
            fields = {**fields, "name": f"session-{secrets.token_hex(5)}"}
        name = fields["name"]
        with refusing_bad_input():
            spec = parse_spec(fields)
        while True:
            try:
                existing = self.store.session(name)
            except UnknownSessionError:
                with refusing_bad_input():
                    optimizer = Optimizer(**spec.to_json())
                now = time.time()
                progress = Progress(stop_reason=optimizer.stop_reason, updated_at=now)
                session = SessionRecord(0, name, optimizer.spec.to_json(), spec.variable_names, now, progress)
                if self.store.insert_session(session, state_of(optimizer)):
                    log.info("session %s created, with %d variables", name, len(spec.variable_names))
                    return session, True
                continue  # Someone else has just made it.
            if difference := parse_spec(existing.spec).difference(spec):
                raise ConflictError(
                    f"session {name!r} exists with another problem: {difference}. "
                    "Choose another name, or delete that session first.",
                    "name",
                )
            return existing, False

    def _check_size(self, fields: Mapping[str, Any]) -> None:
        """Refuse an oversized spec before any work is spent on it."""
        limits = dict.fromkeys(("x0", "lower", "upper", "variables"), "max_variables")
        for field, setting in (limits | {"constraints": "max_constraints"}).items():
            given = fields.get(field)
            size = len(given) if isinstance(given, list) else given if field == "constraints" else None
            if isinstance(size, int | float) and size > getattr(self.settings, setting):
                raise InvalidError(self.settings.over_limit(setting, size), field)


def _answers_an_ask(exchange: Exchange) -> bool:
    return bool(exchange.trials) or exchange.progress.status == "finished"
