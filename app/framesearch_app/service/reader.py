"""What can be read of sessions and trials. It needs no optimizer and no turn, and each call blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from framesearch_app.errors import UnknownTrialError
from framesearch_app.records import BY_HAND, QueuedPoint, SessionRecord, ShownTrial, TrialRecord, TrialStatus
from framesearch_app.service.analyst import Analyst
from framesearch_app.service.fronts import Estimate, members
from framesearch_app.service.lease_clock import LeaseClock
from framesearch_app.service.views import shown
from framesearch_app.store.store import Store
from framesearch_engine.service_api import Spec, parse_spec

_MOST_SESSIONS_IN_A_PAGE = 1000
_ENTRIES_READ_FOR_A_NUMBER = 20
_MOST_TRIALS_IN_A_PAGE = 10_000
_NUMBERS_IN_A_PAGE = 1_000_000
_NUMBERS_IN_A_PART = 20_000  # Of a stream.
_NUMBERS_IN_THE_NEWS = 300_000
_FIELDS_OF_A_TRIAL = 10
_MOST_FILES_SHOWN = 100


@dataclass(frozen=True)
class News:
    """The results between two positions, as a list for each field."""

    results: dict[str, Sequence[Any]]
    up_to: int
    open_trials: list[TrialRecord]  # Here `expires_at` is a time of day.


class Reader:
    def __init__(self, store: Store, clock: LeaseClock) -> None:
        self._store = store
        self._clock = clock
        self.analyst = Analyst(store)

    def sessions(self, after: int, limit: int, only: str | None) -> tuple[list[SessionRecord], int | None]:
        """A page, and the `after` of the next. `only` is the name to which a token is bound."""
        limit = min(limit, _MOST_SESSIONS_IN_A_PAGE)
        found = self._store.sessions(after, limit + 1, only)
        return found[:limit], found[limit - 1].id if found[limit:] else None

    def sessions_changed_since(self, time: float, only: str | None) -> tuple[list[SessionRecord], Sequence[int]]:
        """Those sessions, and the ids of all."""
        return self._store.sessions_changed_since(time, only)

    def has_conditions(self, session: SessionRecord) -> bool:
        """Whether any of its trials has a case or a fidelity."""
        return self._store.has_conditions(session.id)

    def most_residuals(self, session: SessionRecord) -> int:
        """How many its longest result has, whether or not that counts."""
        if session.spec.get("norm") and (session.progress.unfit or session.progress.excluded or session.progress.work):
            return self._store.most_residuals(session.id)
        return session.progress.residual_count or 0

    def trials(
        self, session: SessionRecord, status: TrialStatus | None, after: int, limit: int
    ) -> tuple[Iterator[list[ShownTrial]], int | None]:
        """A page in parts, and the `after` of the next."""
        limit = min(limit, _MOST_TRIALS_IN_A_PAGE, _fitting(session, _NUMBERS_IN_A_PAGE))
        ids = self._store.trial_ids(session.id, status, after, limit + 1)
        # An open trial may get its result before its part is read.
        parts = (
            [each for each in part if status in (None, each.trial.status)]
            for part in self._with_ids(session, ids[:limit])
        )
        return parts, ids[limit - 1] if ids[limit:] else None

    def all_trials(self, session: SessionRecord, status: TrialStatus | None) -> Iterator[list[ShownTrial]]:
        """In parts, so that memory does not grow with the session."""
        spec = parse_spec(session.spec)
        for trials in self.stored_trials(session, status):
            yield _shown(session, trials, spec)

    def stored_trials(self, session: SessionRecord, status: TrialStatus | None) -> Iterator[list[TrialRecord]]:
        """The same, without what follows from the formulas."""
        after = 0
        while trials := self._store.trials(session.id, status, after, _fitting(session, _NUMBERS_IN_A_PART)):
            yield trials
            after = trials[-1].id

    def front(self, session: SessionRecord) -> Iterator[list[ShownTrial]]:
        """In parts. Under noise a trial stands for all those at its point, and has their estimated values."""
        spec = parse_spec(session.spec)
        columns = self._store.design_columns if spec.conditions else self._store.objective_columns
        front = members(spec, session.progress, partial(columns, session.id))
        for part in self._with_ids(session, list(front)):
            yield [_estimated(_as_its_design(each), front[each.trial.id]) for each in part]

    def by_hand(self, session: SessionRecord, most_open: int, most_results: int) -> list[ShownTrial]:
        """The open trials that people hold, and then their latest results that are not excluded."""
        held = [each for each in self._store.pending_trials(session.id) if each.worker == BY_HAND and not each.unfit]
        trials = [*held[:most_open], *self._store.latest_results(session.id, BY_HAND, most_results)]
        return _shown(session, trials, parse_spec(session.spec))

    def best_files(self, session: SessionRecord) -> list[dict[str, Any]]:
        """Of the best trial, and of any other runs of its design: the `trial`, `case`, `path` and `size` of each."""
        if not (best := session.progress.best):
            return []
        trials = self._store.files.trial_columns(session.id, [])
        runs = zip(trials["id"], trials["x"], trials["condition"], trials["status"], strict=True)
        cases = {
            id: (condition or {}).get("case") for id, x, condition, status in runs if (x, status) == (best["x"], "done")
        }
        return [
            {"trial": file.trial_id, "case": cases[file.trial_id], "path": file.path, "size": file.size}
            for file in (self._store.files.of_session(session.id) if cases else ())
            if file.trial_id in cases and file.sha256
        ][:_MOST_FILES_SHOWN]

    def queue(self, session: SessionRecord) -> list[QueuedPoint]:
        # A revision may have been stored since the session was read.
        return [point for point in self._store.queue(session.id) if len(point.x) == len(session.variable_names)]

    def stored_trial(self, session: SessionRecord, trial_id: int) -> TrialRecord:
        found = self._store.trials(session.id, None, trial_id - 1, 1)
        if not found or found[0].id != trial_id:
            raise UnknownTrialError(session.name, trial_id)
        return found[0]

    def news(self, session: SessionRecord, position: int) -> News:
        """A page of the results that came after this one. Outputs that are lists come only if `derived` needs them."""
        progress, formulas = session.progress, " ".join(session.spec.get("derived", {}).values())
        shapes = progress.output_shapes or {}
        with_lists = any(length and name in formulas for name, length in shapes.items())
        # Lists of outputs are not passed on, but they are read.
        outputs = sum(
            1 + (length or 0) // (1 if with_lists else _ENTRIES_READ_FOR_A_NUMBER) for length in shapes.values()
        )
        page = max(1, _NUMBERS_IN_THE_NEWS // (_FIELDS_OF_A_TRIAL + len(session.variable_names) + outputs))
        up_to = min(position + page, progress.last_position)
        results = self._store.result_columns(session.id, position, up_to, with_lists)
        open_trials = self._store.pending_trials(session.id)
        return News(
            results, up_to, [replace(each, expires_at=self._time_of_day(each.expires_at)) for each in open_trials]
        )

    def has_much_news(self, session: SessionRecord, position: int) -> bool:
        return session.progress.last_position - position > _fitting(session, _NUMBERS_IN_A_PART)

    def open_trial_times(self) -> dict[str, Sequence[Any]]:
        """Of all running sessions: `session_id`, `asked_at` and `expires_at`, as a list for each."""
        times = self._store.open_trial_times()
        return times | {"expires_at": list(map(self._time_of_day, times["expires_at"]))}

    def _time_of_day(self, expires_at: float | None) -> float | None:
        return expires_at and self._clock.time_of_day(expires_at)  # A trial that was handed back keeps its 0.

    def _with_ids(self, session: SessionRecord, ids: Sequence[int]) -> Iterator[list[ShownTrial]]:
        spec, size = parse_spec(session.spec), _fitting(session, _NUMBERS_IN_A_PART)
        for start in range(0, len(ids), size):
            some = ids[start : start + size]
            found = self._store.trials_with_ids(session.id, some)
            yield _shown(session, [found[id] for id in some if id in found], spec)


def _shown(session: SessionRecord, trials: list[TrialRecord], spec: Spec) -> list[ShownTrial]:
    if not (session.about and session.about["formulas"]):
        sizes = session.sizes
        return [ShownTrial(trial, session.variable_names, sizes, {}) for trial in trials]
    return [shown(spec, trial) for trial in trials]


def _as_its_design(shown: ShownTrial) -> ShownTrial:
    """A design's last run stands for it, without what holds only in that run's case."""
    verdict = {name: value for name, value in (shown.trial.design or {}).items() if name != "failed"}
    if (condition := shown.trial.condition) and condition["case"]:
        verdict |= dict.fromkeys(["condition", "outputs", "constraints", "residuals"])
        shown = replace(shown, derived={})
    return replace(shown, trial=replace(shown.trial, **verdict))


def _estimated(shown: ShownTrial, estimate: Estimate | None) -> ShownTrial:
    if estimate is None:
        return shown
    trial = replace(shown.trial, value=estimate.values[0], values=estimate.values, feasible=True)
    return replace(shown, trial=trial, errors=estimate.errors)


def _fitting(session: SessionRecord, numbers: int) -> int:
    """How many of its trials have about so many numbers."""
    progress = session.progress
    outputs = sum(length or 1 for length in (progress.output_shapes or {}).values())
    return max(
        1, numbers // (_FIELDS_OF_A_TRIAL + len(session.variable_names) + (progress.residual_count or 0) + outputs)
    )
