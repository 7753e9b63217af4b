"""The session that a worker joined, which may since have been revised, restored, deleted or replaced."""

import hashlib
import threading
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from framesearch_formats.vectors import flattened
from framesearch_formats.wording import brief

from ..errors import BlackBoxError, RequestError
from ..problem import Problem, without_origin
from ..records import SessionState, Trial, names_of
from ..routes import Routes

_NO_TRIAL = 2**53


class JoinedSession:
    def __init__(self, routes: Routes) -> None:
        self.routes = routes
        answer = routes.read()
        self.start = SessionState._from_json(answer)
        self.problem = Problem.of_session(self.start)
        self.key = _lasting_key(self.start)
        # A server of version 0.1 has no revisions, and refuses the fields of a tell that came with them.
        self.keeps_unfit = "revision" in answer
        self._keeps_origins = "setups" in answer  # They came with version 0.3.
        self.revision: int = answer.get("revision", 0)
        self.keeps_files = "blackbox" in answer
        self.shared_digest = self.start.blackbox
        self._may_be_behind = False
        self._catching_up = threading.Lock()
        self._revision_seen_at = -float("inf")

    def seeded_key(self, seed: int | None) -> str:
        """The key under which workers of version 0.1 keep their results and names."""
        return _digest(f"{self.start.id} {self.start.name} {self.start.created_at} {seed}")

    def state(self) -> SessionState:
        """Raises RequestError if the session is gone, even if another has its name."""
        try:
            answer = self.routes.read()
        except RequestError as error:
            raise self.deleted() if error.code == "unknown_session" else error from None
        state = SessionState._from_json(answer)
        if _lasting_key(state) != self.key:
            raise self.deleted()
        if answer.get("revision", 0) != self.revision:
            # A program's input is as it was set up, whatever has become of the placeholders.
            inputs = {name: getattr(self.problem, name) for name in ("variables", "sizes", "derived", "kinds")}
            self.problem = replace(Problem.of_session(state), **inputs)
            self.revision, self._revision_seen_at = answer.get("revision", 0), time.monotonic()
        return state

    def note_answer(self, answer: Mapping[str, Any]) -> None:
        """Trials come with the number of the revision under which they are wanted, and the black box's digest."""
        self._may_be_behind |= answer.get("revision", self.revision) != self.revision
        self.shared_digest = answer.get("blackbox")

    def present_problem(self) -> Problem:
        with self._catching_up:
            if self._may_be_behind:
                self._may_be_behind = False
                self.state()
        return self.problem

    def deleted(self) -> RequestError:
        return RequestError(
            f"Session {self.start.name!r} was deleted while this worker ran.", 404, code="unknown_session"
        )

    def may_be_revised_since(self, moment: float) -> bool:
        self.state()
        return self._revision_seen_at > moment

    def check_variables(self, trial: Trial) -> None:
        """Raises BlackBoxError if the trial has other variables than the session had when this worker joined."""
        if (
            tuple(flattened(trial.params)) == self.problem.params
            and names_of(trial).keys() == self.problem.kinds.keys()
        ):
            return
        if _lasting_key(self.routes.state()) != self.key:
            raise BlackBoxError(f"Session {self.start.name!r} was replaced by another problem while this worker ran.")
        raise BlackBoxError(
            f"The spec of session {self.start.name!r} was revised, and now has the variables "
            f"{brief([*trial.params, *names_of(trial)])}. "
            "This worker hands its trials back and stops. Start it with the new spec, or once that is shared."
        )

    def working_point(self, own: Trial | None) -> Trial | None:
        """`own`, which has worked here, unless it has since been excluded or left out of bounds. Else the best."""
        row = self.row(own.id) if own else {}
        if own and row.get("x") == own.x and not (row.get("excluded") or row.get("unfit")):
            return own
        if not self.problem.kinds:
            return self.state().best
        # The best is a whole design, and not one run.
        return next((each for each in self.routes.trials("done") if not (each.excluded or each.unfit)), None)

    def waits_for_another_worker(self, own_names: Collection[str]) -> bool:
        """Whether another has the oldest open trial. No two workers can then wait for each other."""
        holders = (trial.worker for trial in self.routes.trials("pending") if trial.worker)
        return next(holders, None) not in (None, *own_names)

    def row(self, trial_id: int) -> Mapping[str, Any]:
        """A trial as it is listed. Empty if the session does not have it."""
        page = self._call("GET", "trials", params={"after": trial_id - 1, "limit": 1})
        return next((row for row in page["trials"] if row["id"] == trial_id), {})

    def tell(self, trial_id: int, x: list[Any], result: Mapping[str, Any], ask: Mapping[str, Any] | None) -> Any:
        result = result if self._keeps_origins else without_origin(result)
        told = {"id": trial_id, "x": x, **result} if self.keeps_unfit else {"id": trial_id, **result}
        answer = self._post("tell", {"results": [told], "ask": ask} if ask else {"results": [told]})
        self.note_answer(answer)
        return answer

    def add(self, x: list[Any], result: Mapping[str, Any]) -> Any:
        result = result if self._keeps_origins else without_origin(result)
        try:
            return self._post("trials", {"results": [{"x": x, **result}]})
        except RequestError as error:
            if error.code != "not_allowed":
                raise
        return self.tell(_NO_TRIAL, x, result, None)  # A worker's token may not import, but a told result is kept.

    def _post(self, route: str, body: dict[str, Any]) -> Any:
        return self._call("POST", route, body=body | {"keep_unfit": True} if self.keeps_unfit else body)

    def _call(self, method: str, route: str, **options: Any) -> Any:
        return self.routes.connection.call(method, f"/v1/sessions/{self.routes.name}/{route}", **options)


def _lasting_key(state: SessionState) -> str:
    """The same for one session at any address and in any revision, and different for any other."""
    return _digest(f"{state.id} {state.name} {state.created_at}")


def _digest(identity: str) -> str:
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
