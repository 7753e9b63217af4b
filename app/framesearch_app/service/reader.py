"""What can be read of sessions and trials. It needs no optimizer and no turn, and each call blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from framesearch_app.errors import UnknownTrialError
from framesearch_app.records import QueuedPoint, SessionRecord, ShownTrial, TrialRecord, TrialStatus
from framesearch_app.service.analyst import Analyst
from framesearch_app.service.fronts import Member, members
from framesearch_app.service.views import shown
from framesearch_app.store.store import Store
from framesearch_engine.spec import Spec, parse_spec

_MOST_SESSIONS_IN_A_PAGE = 1000
_ENTRIES_READ_FOR_A_NUMBER = 20
_MOST_TRIALS_IN_A_PAGE = 10_000
_NUMBERS_IN_A_PAGE = 1_000_000
_NUMBERS_IN_A_PART = 50_000  # Of a stream.
_NUMBERS_IN_THE_NEWS = 300_000
_FIELDS_OF_A_TRIAL = 10


@dataclass(frozen=True)
class News:
    """The results between two positions, as a list for each field."""

    results: dict[str, Sequence[Any]]
    up_to: int
    open_trials: list[TrialRecord]


class Reader:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.analyst = Analyst(store)

    def sessions(self, after: int, limit: int) -> tuple[list[SessionRecord], int | None]:
        """A page, and the `after` of the next."""
        limit = min(limit, _MOST_SESSIONS_IN_A_PAGE)
        found = self._store.sessions(after, limit + 1)
        return found[:limit], found[limit - 1].id if found[limit:] else None

    def sessions_changed_since(self, time: float) -> tuple[list[SessionRecord], Sequence[int]]:
        """Those sessions, and the ids of all."""
        return self._store.sessions_changed_since(time)

    def most_residuals(self, session: SessionRecord) -> int:
        """How many its longest result has, whether or not that counts."""
        if session.spec.get("norm") and (session.progress.unfit or session.progress.excluded):
            return self._store.most_residuals(session.id)
        return session.progress.residual_count or 0

    def trials(
        self, session: SessionRecord, status: TrialStatus | None, after: int, limit: int
    ) -> tuple[list[ShownTrial], int | None]:
        """A page, and the `after` of the next."""
        limit = min(limit, _MOST_TRIALS_IN_A_PAGE, _fitting(session, _NUMBERS_IN_A_PAGE))
        found = self._store.trials(session.id, status, after, limit + 1)
        return _shown(session, found[:limit]), found[limit - 1].id if found[limit:] else None

    def all_trials(self, session: SessionRecord, status: TrialStatus | None) -> Iterator[list[ShownTrial]]:
        """In parts, so that memory does not grow with the session."""
        spec = parse_spec(session.spec)
        return (_shown(session, trials, spec) for trials in self.stored_trials(session, status))

    def stored_trials(self, session: SessionRecord, status: TrialStatus | None) -> Iterator[list[TrialRecord]]:
        """The same, without what follows from the formulas."""
        after = 0
        while trials := self._store.trials(session.id, status, after, _fitting(session, _NUMBERS_IN_A_PART)):
            yield trials
            after = trials[-1].id

    def front(self, session: SessionRecord) -> Iterator[list[ShownTrial]]:
        """In parts. Under noise a trial stands for all those at its point, and has their estimated values."""
        spec, size = parse_spec(session.spec), _fitting(session, _NUMBERS_IN_A_PART)
        front = members(spec, session.progress, self._store.objective_columns(session.id) if spec.objectives else {})
        for start in range(0, len(front), size):
            some = {member.id: member for member in front[start : start + size]}
            found = self._store.trials_with_ids(session.id, list(some))
            yield [
                _as_a_member(each, some[each.trial.id])
                for each in _shown(session, [found[id] for id in some if id in found], spec)
            ]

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
        return News(results, up_to, self._store.pending_trials(session.id))


def _shown(session: SessionRecord, trials: list[TrialRecord], spec: Spec | None = None) -> list[ShownTrial]:
    if not (session.about and session.about["formulas"]):
        return [ShownTrial(trial, session.variable_names, {}) for trial in trials]
    spec = spec or parse_spec(session.spec)
    return [shown(spec, trial) for trial in trials]


def _as_a_member(shown: ShownTrial, member: Member) -> ShownTrial:
    if member.errors is None or member.values is None:
        return shown
    trial = replace(shown.trial, value=member.values[0], values=member.values, feasible=True)
    return replace(shown, trial=trial, errors=member.errors)


def _fitting(session: SessionRecord, numbers: int) -> int:
    """How many of its trials have about so many numbers."""
    progress = session.progress
    outputs = sum(length or 1 for length in (progress.output_shapes or {}).values())
    return max(
        1, numbers // (_FIELDS_OF_A_TRIAL + len(session.variable_names) + (progress.residual_count or 0) + outputs)
    )
