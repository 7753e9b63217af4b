"""The operations of the API. Each is called on the event loop, and does its work on a thread."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from framesearch_app.errors import (
    AnotherProblemError,
    ConflictError,
    OptimizerFaultError,
    UnavailableError,
    UnknownSessionError,
)
from framesearch_app.metrics import Metrics
from framesearch_app.notes import notes_on_results
from framesearch_app.records import (
    EarlierResult,
    Exchange,
    Progress,
    Receipt,
    SessionRecord,
    SheetReceipt,
    SheetRow,
    ShownTrial,
    Told,
    Wanted,
    WishedPoint,
)
from framesearch_app.service import by_hand, changes_of_mind, telling
from framesearch_app.service.files import Files
from framesearch_app.service.lease_clock import LeaseClock
from framesearch_app.service.live import snapshot_of
from framesearch_app.service.origins import derived_at
from framesearch_app.service.queues import SessionQueues
from framesearch_app.service.reader import Reader
from framesearch_app.service.step import Step
from framesearch_app.service.stepper import Stepped, Stepper
from framesearch_app.service.threads import engine_threads
from framesearch_app.service.tokens import Tokens
from framesearch_app.service.uptime import Uptime
from framesearch_app.service.views import about, check_some_point_is_allowed, shown
from framesearch_app.settings import Settings
from framesearch_app.store.store import Store
from framesearch_engine.service_api import Optimizer, Spec, parse_spec

log = logging.getLogger(__name__)
T = TypeVar("T")

# How often the first waiting ask looks for what nothing here announces: a lease's end, or another replica's work.
_POLL_SECONDS = 0.25
_TOO_OLD = (
    "The session {name} has cases or fidelities. This client is of framesearch 0.2 or earlier, which would run the "
    "same case every time. Upgrade it to 0.3. If it is a program of your own, send a User-Agent header of your own."
)


class Service:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._clock = LeaseClock(store)
        self.read = Reader(store, self._clock)  # Call it through `off_loop` or `in_bulk`.
        self.settings = settings
        self.files = Files(store, settings.max_file_bytes)
        self.tokens = Tokens(store.tokens, settings.token)
        self.metrics = Metrics()
        self.is_stopping = False  # Once set, asks no longer wait.
        self._stepper = Stepper(store, settings, self.metrics, self._clock)
        self._queues = SessionQueues()
        self._uptime = Uptime(store.database, self._clock)
        # Each kind of work has threads of its own, so that none waits behind a slower kind.
        self._step_threads = engine_threads(store.database.steps_at_once, "step")
        self._quick_threads = engine_threads(8, "quick")
        self._heartbeat_threads = engine_threads(4, "heartbeat")
        # More would be no quicker, and each would take its share of the interpreter from the workers' requests.
        self._bulk_thread = engine_threads(1, "bulk")
        self.metrics.cached.set_function(lambda: len(self._stepper.cache))
        self.metrics.database_up.set_function(lambda: self._uptime.database_is_up)

    def close(self) -> None:
        for threads in self._step_threads, self._quick_threads, self._heartbeat_threads, self._bulk_thread:
            threads.shutdown(cancel_futures=True)
        self.files.close()
        self.read.analyst.close()
        self._uptime.close()

    async def off_loop(self, work: Callable[..., T], *arguments: Any) -> T:
        """Run work that blocks but needs no optimizer, such as a short read."""
        return await asyncio.get_running_loop().run_in_executor(self._quick_threads, work, *arguments)

    async def in_bulk(self, work: Callable[..., T], *arguments: Any) -> T:
        """Run one part of a long read. The parts of all such reads take turns."""
        return await asyncio.get_running_loop().run_in_executor(self._bulk_thread, work, *arguments)

    async def check_health(self) -> None:
        await self._uptime.check()

    async def current_metrics(self) -> Metrics:
        with suppress(UnavailableError):  # The other metrics matter most when the database is down.
            running, finished, pending = await self.off_loop(self._store.totals)
            self.metrics.sessions.labels("running").set(running)
            self.metrics.sessions.labels("finished").set(finished)
            self.metrics.pending.set(pending)
        return self.metrics

    async def session(self, name: str) -> SessionRecord:
        return await self.off_loop(self._store.session, name)

    async def session_with_its_best(self, name: str) -> SessionRecord:
        """Only the optimizer knows the best design. A server that died before a rebuild has left it unknown."""
        session = await self.session(name)
        progress, has_designs = session.progress, "conditions" in (session.about or {})
        if has_designs and progress.last_position and progress.work is None and not progress.fault:
            with suppress(UnavailableError):  # A database that takes no writes can still be read.
                await self._step(name, lambda step: None)
                return await self.session(name)
        return session

    async def create(self, spec: Spec) -> tuple[SessionRecord, bool]:
        """The session of this spec, and whether it is new."""
        return await asyncio.get_running_loop().run_in_executor(self._step_threads, self._create, spec)

    async def update(self, name: str, changes: dict[str, Any]) -> SessionRecord:
        if changes:
            await self._step(name, lambda step: changes_of_mind.update(step, changes))
        return await self.session(name)

    async def delete(self, name: str) -> None:
        await self.files.drop_all(await self.session(name))
        queue = self._queues[name]
        async with queue.turn:
            await self.off_loop(self._store.delete_session, name)
            self._stepper.cache.take(name)
        queue.changed.set()
        log.info("session %s deleted", name)

    async def share(self, name: str, blackbox: dict[str, Any]) -> None:
        """Its files must have come. Those that only the black box before it had are removed."""

        def save(step: Step) -> None:
            step.progress.blackbox = blackbox["digest"]
            step.other_writes.append(lambda writer: writer.save_blackbox(blackbox))

        session = await self.session(name)
        await self.files.check_whole(session, blackbox["files"])
        earlier = (await self.files.blackbox(session))["files"] if session.progress.blackbox else []
        await self._step(name, save)
        before, now = ({each["sha256"] for each in files} for files in (earlier, blackbox["files"]))
        await self.files.drop_shared(session, before - now)
        log.info("session %s shares the black box %s", name, blackbox["digest"])

    async def add(self, name: str, results: Sequence[EarlierResult]) -> tuple[SessionRecord, Receipt]:
        stepped = await self._step(name, lambda step: telling.add(step, results))
        return await self.session(name), stepped.answer

    async def tell_sheet(
        self, name: str, rows: Sequence[SheetRow], may_replace: bool, only_check: bool
    ) -> tuple[SessionRecord, SheetReceipt]:
        stepped = await self._step(name, lambda step: by_hand.tell_sheet(step, rows, may_replace, only_check))
        return await self.session(name), stepped.answer

    async def set_excluded(self, name: str, trial_id: int, excluded: bool) -> ShownTrial:
        stepped = await self._step(name, lambda step: changes_of_mind.set_excluded(step, trial_id, excluded))
        return shown(stepped.spec, stepped.answer)

    async def set_setup_excluded(self, name: str, setup: str, excluded: bool) -> SessionRecord:
        await self._step(name, lambda step: changes_of_mind.set_setup_excluded(step, setup, excluded))
        return await self.session(name)

    async def enqueue(self, name: str, points: Sequence[WishedPoint]) -> tuple[SessionRecord, int]:
        """The session, and how many of the points were new."""
        stepped = await self._step(name, lambda step: changes_of_mind.enqueue(step, points))
        return await self.session(name), stepped.answer

    async def withdraw(self, name: str, point_id: int) -> SessionRecord:
        await self._step(name, lambda step: changes_of_mind.withdraw(step, point_id))
        return await self.session(name)

    async def revise(self, name: str, spec: Spec) -> SessionRecord:
        await self._step(name, lambda step: changes_of_mind.revise(step, spec))
        return await self.session(name)

    async def heartbeat(
        self, name: str, worker: str, release: Sequence[int], lease: float | None
    ) -> tuple[Progress, list[int]]:
        def renew() -> tuple[Progress, list[int]]:
            session = self._store.session(name)
            self._clock.catch_up()
            return session.progress, self._store.renew_leases(session.id, worker, release, lease, self._clock.now())

        renewed = await asyncio.get_running_loop().run_in_executor(self._heartbeat_threads, renew)
        if release:
            self._queues[name].changed.set()
        return renewed

    async def exchange(
        self, name: str, results: Sequence[Told], wanted: Wanted | None, has_left: Callable[[], Awaitable[bool]]
    ) -> Exchange:
        """Record the results and give the trials wanted, in one commit; then, if need be, wait for a trial."""
        exchange = await self._tell_and_ask(name, results, wanted)
        if wanted and wanted.wait and not _answers_an_ask(exchange):
            with self.metrics.waiting.track_inprogress():
                later = await self._wait_for_trials(name, wanted, has_left)
            exchange = replace(later, receipt=exchange.receipt) if later else exchange
        progress = exchange.progress
        if progress.fault and progress.status == "running" and wanted and not results and not exchange.trials:
            raise OptimizerFaultError(progress.fault)  # A tell is acknowledged all the same.
        return exchange

    async def _tell_and_ask(self, name: str, results: Sequence[Told], wanted: Wanted | None) -> Exchange:
        stepped = await self._step(name, lambda step: telling.tell(step, results), wanted)
        spec, progress = stepped.spec, stepped.progress
        if spec.conditions and wanted and not wanted.knows_cases and not results:
            raise ConflictError(_TOO_OLD.format(name=name))
        derived = [derived_at(spec, trial) for trial in stepped.trials]
        notes = notes_on_results(name, progress, spec.output_names)
        return Exchange(progress, spec.variable_names, spec.sizes, stepped.trials, derived, stepped.answer, notes)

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

    async def _step(self, name: str, act: Callable[[Step], T], wanted: Wanted | None = None) -> Stepped[T]:
        queue, arrived_at = self._queues[name], self._clock.now()

        def run() -> Stepped[T]:
            with self.metrics.step_seconds.time():
                return self._stepper.run(name, act, wanted, arrived_at)

        async with queue.turn:
            stepped = await asyncio.get_running_loop().run_in_executor(self._step_threads, run)
        if stepped.has_changed:
            queue.changed.set()
        return stepped

    def _create(self, spec: Spec) -> tuple[SessionRecord, bool]:
        name = spec.name or f"session-{secrets.token_hex(5)}"
        while True:
            try:
                existing = self._store.session(name)
            except UnknownSessionError:
                check_some_point_is_allowed(spec)
                optimizer, now = Optimizer(**spec.to_json() | {"name": name}), time.time()
                progress = Progress(stop_reason=optimizer.stop_reason, updated_at=now)
                session = SessionRecord(
                    0, name, optimizer.spec.to_json(), spec.variable_names, about(spec), now, progress
                )
                if self._store.insert_session(session, snapshot_of(optimizer)):
                    log.info("session %s created, with %d variables", name, len(spec.variable_names))
                    return session, True
                continue  # Someone else has just made it.
            differences = parse_spec(existing.spec).differences(spec)
            if differences and not self._was_revised_from(existing, spec):
                raise AnotherProblemError(name, list(map(str, differences)))
            return existing, False

    def _was_revised_from(self, session: SessionRecord, spec: Spec) -> bool:
        """A worker that has waited in a queue holds an older spec. It can go on unless a variable was added."""
        earlier = self._store.earlier_specs(session.id) if spec.variable_names == session.variable_names else ()
        return any(not parse_spec(fields).differences(spec) for fields in earlier)


def _answers_an_ask(exchange: Exchange) -> bool:
    return bool(exchange.trials or exchange.progress.fault) or exchange.progress.status == "finished"
