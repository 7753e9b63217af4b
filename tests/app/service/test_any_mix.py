"""The service beside a simple model of it, through any mix of what users and crashes can do."""

import asyncio
import tempfile
from contextlib import ExitStack, closing
from dataclasses import dataclass
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from sqlalchemy import text

from framesearch_app.records import EarlierResult, Report, Told, Wanted, WishedPoint
from framesearch_app.service.service import Service
from framesearch_app.settings import Settings
from framesearch_app.store.store import Store, open_database
from framesearch_engine.methods import METHODS
from framesearch_engine.spec import parse_spec

pytestmark = pytest.mark.slow

ADDED_START = 0.5
places = st.integers(0, 1000)
values = st.none() | st.integers(-9, 9).map(float)
coordinates = st.integers(-4, 4).map(lambda quarters: quarters / 4)


@dataclass
class Row:
    x: list
    is_open: bool = False
    was_asked: bool = True
    value: float | None = None
    excluded: bool = False
    order: int = 0
    x_as_given: list | None = None


class AnyMix(RuleBasedStateMachine):
    @initialize(method=st.sampled_from(["paper", "auto"]))
    def begin(self, method):
        self.stack, self.running = ExitStack(), ExitStack()
        self.db = f"{self.stack.enter_context(tempfile.TemporaryDirectory())}/mix.db"
        self.run = self.stack.enter_context(asyncio.Runner()).run
        self.stack.callback(self.running.close)
        self.rows, self.queue, self.results = {}, [], 0
        self.method, self.bound, self.size, self.maximize = method, 2.0, 1, False
        self.restart("")
        self.run(self.service.create(self.spec()))

    def teardown(self):
        if hasattr(self, "stack"):
            self.stack.close()

    def spec(self):
        bounds = {"lower": [-self.bound] * self.size, "upper": [self.bound] * self.size}
        choices = {"method": self.method, "maximize": self.maximize, "tolerance": 0, "seed": 1}
        return parse_spec({"name": "mix", "x0": [ADDED_START] * self.size} | bounds | choices)

    def fits(self, x):
        return max(map(abs, x)) <= self.bound

    def counts(self, row):
        return not (row.is_open or row.excluded) and self.fits(row.x)

    def pick(self, place, wanted):
        ids = [id for id, row in self.rows.items() if wanted(row)]
        return ids[place % len(ids)] if ids else None

    def exchange(self, results=(), wanted=None):
        return self.run(self.service.exchange("mix", results, wanted, None))

    def finish(self, row, value):
        self.results += 1
        row.is_open, row.value, row.order = False, value, self.results

    def note_added(self, x, value):
        if not any(not row.is_open and (row.x, row.value) == (x, value) for row in self.rows.values()):
            self.finish(self.rows.setdefault(max(self.rows, default=0) + 1, Row(x, was_asked=False)), value)

    @rule(damage=st.sampled_from(["", "", "DELETE FROM journal", "UPDATE snapshots SET state = x'7b7d'"]))
    def restart(self, damage):
        self.running.close()
        database = self.running.enter_context(closing(open_database(self.db)))
        if damage:
            with database.writing() as connection:
                connection.execute(text(damage))
        self.service = self.running.enter_context(closing(Service(Store(database), Settings())))

    @rule(count=st.integers(1, 3))
    def ask(self, count):
        trials = self.exchange(wanted=Wanted(count, None, 3600, 0)).trials
        assert trials or (self.method == "paper" and not self.queue and any(row.is_open for row in self.rows.values()))
        for trial in trials:
            assert self.fits(trial.x)
            assert not self.queue or trial.x == self.queue.pop(0)
            assert trial.id not in self.rows
            self.rows[trial.id] = Row(trial.x, is_open=True, x_as_given=trial.x)

    @rule(place=places, value=values, with_x=st.booleans(), method_raises=st.booleans())
    def tell(self, place, value, with_x, method_raises):
        if id := self.pick(place, lambda row: row.is_open) or self.pick(place, lambda row: row.was_asked):
            row = self.rows[id]
            with ExitStack() as fault:
                if method_raises:
                    fault.enter_context(patch.object(METHODS[self.method], "observe", side_effect=ValueError))
                receipt = self.exchange([Told(id, Report(value), "", row.x_as_given if with_x else None)]).receipt
            assert (receipt.already_told, receipt.misplaced) == ([] if row.is_open else [id], [])
            if row.is_open:
                self.finish(row, value)

    @rule(place=places, coordinate=coordinates, value=values)
    def tell_as_after_a_restore(self, place, coordinate, value):
        x = [coordinate] * self.size
        if id := self.pick(place, lambda row: row.x != x):
            assert self.exchange([Told(id, Report(value), "", x)]).receipt.misplaced == [id]
            self.note_added(x, value)

    @rule(coordinate=coordinates, value=values)
    def add(self, coordinate, value):
        self.run(self.service.add("mix", [EarlierResult([coordinate] * self.size, Report(value), "")]))
        self.note_added([coordinate] * self.size, value)

    @precondition(lambda self: self.results)
    @rule(place=places, excluded=st.booleans())
    def exclude(self, place, excluded):
        id = self.pick(place, lambda row: not row.is_open)
        self.run(self.service.set_excluded("mix", id, excluded))
        self.rows[id].excluded = excluded

    @rule(coordinate=coordinates)
    def enqueue(self, coordinate):
        x = [coordinate] * self.size
        known = [row.x for row in self.rows.values() if row.is_open or (self.counts(row) and row.value is not None)]
        is_new = x not in known + self.queue
        assert self.run(self.service.enqueue("mix", [WishedPoint(x, "")]))[1] == is_new
        self.queue += [x] * is_new

    @rule(
        bound=st.sampled_from([1.0, 2.0, 9.0]),
        adds=st.booleans(),
        method=st.sampled_from(["paper", "auto"]),
        maximize=st.booleans(),
    )
    def revise(self, bound, adds, method, maximize):
        self.bound, self.method, self.maximize = bound, method, maximize
        if adds and self.size < 3:
            self.size += 1
            self.queue = [[*x, ADDED_START] for x in self.queue]
            for row in self.rows.values():
                row.x = [*row.x, ADDED_START]
        self.run(self.service.revise("mix", self.spec()))

    @invariant()
    def the_service_agrees_with_the_model(self):
        session, rows = self.run(self.service.session("mix")), self.rows
        stored = [shown.trial for part in self.service.read.trials(session, None, 0, 1000)[0] for shown in part]
        assert {
            each.id: (each.x, each.value, each.stage == "open", each.excluded, not each.unfit) for each in stored
        } == {id: (row.x, row.value, row.is_open, row.excluded, self.fits(row.x)) for id, row in rows.items()}
        progress, sign = session.progress, -1 if self.maximize else 1
        ranks = [
            (sign * row.value, row.order, id) for id, row in rows.items() if self.counts(row) and row.value is not None
        ]
        assert (progress.best and progress.best["id"]) == (min(ranks)[2] if ranks else None)
        assert progress.evaluations == sum(row.was_asked and not row.is_open for row in rows.values())
        assert progress.pending == sum(row.is_open for row in rows.values())
        assert progress.failed == sum(not row.is_open and row.value is None for row in rows.values())
        assert progress.unfit == sum(not self.fits(row.x) for row in rows.values())
        assert (progress.queued, progress.stop_reason) == (len(self.queue), None)


TestAnyMix = AnyMix.TestCase
TestAnyMix.settings = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=10,
    stateful_step_count=40,
    suppress_health_check=list(HealthCheck),
)
