"""Takes each result to the server by way of the worker's disk, and tidies the trial's folder once it has arrived."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from framesearch_formats.wording import counted

from ..connection import log
from ..errors import RequestError
from ..problem import Evaluation
from ..programs.folders import TrialFolders
from ..records import Receipt, SessionState, Trial, session_key
from ..routes import Routes
from .disk import Letter, Outbox

_REFUSED_FOR_ITS_CONTENT = (413, 422)


class Courier:
    def __init__(self, routes: Routes, state: SessionState, state_folder: Path, folders: TrialFolders | None) -> None:
        self.session_key = session_key(state)
        self._routes = routes
        self._outbox = Outbox(state_folder, self.session_key)
        self._folders = folders
        self._undelivered: set[Path] = set()

    def send(
        self, trial: Trial, outcome: Evaluation, ask: Mapping[str, Any] | None, *, as_added: bool = False
    ) -> tuple[Evaluation, list[Trial]]:
        """The outcome as the server stored it, and the answer to `ask`."""
        letter = Letter(None if as_added else trial.id, trial.x, outcome.result, outcome.folder)
        letter, trials = self._deliver(self._outbox.put(letter), letter, ask)
        return replace(outcome, result=letter.result), trials

    def deliver_waiting(self) -> None:
        """Tells what earlier workers of this session had to leave on this machine."""
        for path, letter in self._outbox.waiting():
            self._deliver(path, letter, None)

    def report_undelivered(self) -> None:
        if self._undelivered:
            log.warning(
                "Kept %s that the server does not have in %s. The session's next worker on this machine tells it.",
                counted(len(self._undelivered), "result"),
                self._outbox.folder,
            )

    def discard_folder(self, folder: str | None) -> None:
        if folder and self._folders:
            self._folders.discard(Path(folder))

    def _deliver(self, path: Path | None, letter: Letter, ask: Mapping[str, Any] | None) -> tuple[Letter, list[Trial]]:
        if path:
            self._undelivered.add(path)
        try:
            answer, trials = self._tell(letter, ask)
        except RequestError as error:
            if error.status not in _REFUSED_FOR_ITS_CONTENT:
                raise
            letter = replace(letter, result=Evaluation.failure(f"the server refused the result: {error}").result)
            answer, trials = self._tell(letter, ask)
        self._settle_folder(letter, answer)
        self._outbox.remove(path)
        self._undelivered.discard(path)
        return letter, trials

    def _tell(self, letter: Letter, ask: Mapping[str, Any] | None) -> tuple[Receipt | SessionState, list[Trial]]:
        if letter.trial_id is not None:
            try:
                return self._routes.tell([{"id": letter.trial_id, **letter.result}], ask)
            except RequestError as error:
                if error.status != 404:
                    raise
            if not self._session_still_exists():
                self._undelivered.clear()  # No later worker can tell them.
                raise RequestError(f"Session {self._routes.name!r} was deleted while this worker ran.", 404)
        # The session does not know the trial if its database was restored from a backup. The result still counts.
        return self._routes.add([{"x": letter.x, **letter.result}]), []

    def _session_still_exists(self) -> bool:
        try:
            return session_key(self._routes.state()) == self.session_key
        except RequestError as error:
            if error.status != 404:
                raise
            return False

    def _settle_folder(self, letter: Letter, answer: Receipt | SessionState) -> None:
        if not (self._folders and letter.folder) or "failed" in letter.result:
            return
        folder = Path(letter.folder)
        if folder.parent != self._folders.root:
            return  # Left by a worker with another spec file, so not ours to remove.
        if answer.best and answer.best.x == letter.x:
            self._folders.keep_as_best(folder, self.session_key, answer.evaluations)
        else:
            self._folders.discard(folder)
