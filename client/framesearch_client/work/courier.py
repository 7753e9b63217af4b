"""Takes each result to the server by way of the worker's disk, and tidies the trial's folder once it has arrived."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from framesearch_formats.text import printable
from framesearch_formats.wording import counted

from ..connection import log
from ..errors import BlackBoxError, RequestError
from ..problem import MANY_TRIES, Evaluation, without_origin
from ..programs.folders import TrialFolders
from ..records import Trial, names_of, session_key
from .joined import JoinedSession
from .outbox import Letter, Outbox
from .uploader import Uploader

_REFUSED_FOR_ITS_CONTENT = (413, 422)
_COMMON_SEEDS = range(10_000)


@dataclass(frozen=True)
class Delivery:
    outcome: Evaluation  # As the server stored it.
    next_trial: Trial | None
    misfit: str | None  # Why its numbers do not count.


class Courier:
    def __init__(
        self, session: JoinedSession, state_folder: Path, folders: TrialFolders | None, uploader: Uploader | None
    ) -> None:
        self._uploader = uploader
        self._session = session
        self._outbox = Outbox(state_folder, session.key)
        self._folders = folders
        self._keys = {session.key, session.seeded_key(session.start.spec.get("seed"))}
        self._undelivered: set[Path] = set()
        self._refused: set[Path | None] = set()
        self._notes_shown: set[str] = set()

    def post(
        self, trial: Trial, outcome: Evaluation, stop: threading.Event, *, as_added: bool = False
    ) -> tuple[Path | None, Letter] | None:
        """Puts the outcome on the disk, where it sits out its grace. None if `stop` is set by the end of that."""
        result = outcome.result | outcome.origin | names_of(trial)
        letter = Letter(None if as_added else trial.id, trial.x, result, outcome.folder)
        if outcome.grace is None or outcome.reason:
            return self._outbox.put(letter, held=False), letter
        path, passed = None if stop.is_set() else self._outbox.put(letter, held=True), False
        try:
            passed = not stop.wait(outcome.grace)
        finally:  # In the main thread, the signal comes as an exception.
            if not passed:
                self._outbox.remove(path)
                log.warning(
                    "Trial %d is handed back: it ended with this worker, so its result may be an interim one.%s",
                    trial.id,
                    f" Its files are in {outcome.folder}." if outcome.folder else "",
                )
        return (path and self._outbox.release(path), letter) if passed else None

    def deliver(self, path: Path | None, letter: Letter, ask: Mapping[str, Any] | None = None) -> Delivery:
        """Raises BlackBoxError if the server refuses the result, and the run should not go on without it."""
        if path:
            self._undelivered.add(path)
        try:
            answer = self._tell(letter, ask)
        except RequestError as error:
            if error.status not in _REFUSED_FOR_ITS_CONTENT:
                raise
            self._refused.add(path)
            return self._keep_refused(path, letter, ask, error.cause)
        unfit, fault = _reason(answer.get("unfit")), _reason(answer.get("failed"))
        if self._uploader and letter.folder and letter.trial_id and not (unfit or answer.get("added")):
            self._uploader.offer(letter.trial_id, Path(letter.folder), bool(fault) or "failed" in letter.result)
        if unfit:
            files = f" Its files are in {letter.folder}." if letter.folder else ""
            log.warning("%s is stored, but does not count: %s%s", _subject(letter), unfit, files)
        elif not fault:
            self._settle_folder(letter, answer)
        self._outbox.remove(path)
        self._undelivered.discard(path)
        for note in answer.get("result_notes") or ():
            if note not in self._notes_shown:
                self._notes_shown.add(note)
                log.warning("Note: %s", printable(note))
        result = without_origin(letter.result)
        stored = Evaluation(result, folder=letter.folder, fault=fault, tries=MANY_TRIES if fault else None)
        return Delivery(stored, _next_trial(answer), unfit)

    def take_over(self) -> None:
        """Tells what earlier workers of this session had to leave on this machine."""
        self._outbox.release_orphans()
        if self._session.revision and (others := self._outbox.session_keys() - self._keys):
            # Version 0.1 filed its letters under the seed, which a revision may have changed.
            self._keys |= others.intersection(map(self._session.seeded_key, _COMMON_SEEDS))
        refused = []
        for path, letter in self._outbox.waiting(self._keys):
            try:
                self.deliver(path, letter)
            except BlackBoxError:
                refused.append((path, letter))
        for path, letter in refused:  # A later letter may have given the session its first success.
            self.deliver(path, letter)

    def deliver_waiting(self) -> None:
        for path, letter in self._outbox.waiting(self._keys):
            if path not in self._refused:
                self.deliver(path, letter)

    def report_undelivered(self) -> None:
        if self._undelivered:
            log.warning(
                "Kept %s that the server does not have in %s. The session's next worker on this machine tries again.",
                counted(len(self._undelivered), "result"),
                self._outbox.folder,
            )

    def discard_folder(self, folder: str | None) -> None:
        if folder and self._folders:
            self._folders.discard(Path(folder))

    def _keep_refused(self, path: Path | None, letter: Letter, ask: Mapping[str, Any] | None, why: str) -> Delivery:
        """One such result must not end a good run. But if none has counted yet, the next will fare no better."""
        if path is None:
            raise BlackBoxError(f"The server refused a result, and {self._outbox.folder} cannot keep it: {why}")
        if not self._session.working_point(None):
            raise BlackBoxError(
                f"The server refused a result: {why}\nIt is kept in {path}, and its trial is still open. Once the "
                "server takes such a result, run again and it is told. If the result is at fault, delete that file."
            )
        log.warning("%s was refused, and is kept in %s: %s", _subject(letter), path, why)
        failure = Evaluation.failure(f"the server refused the result, which its worker keeps in {path}: {why}")
        answer = {} if letter.trial_id is None else self._tell(replace(letter, result=failure.result), ask)
        return Delivery(failure, _next_trial(answer), f"{why} They are kept in {self._outbox.folder}.")

    def _tell(self, letter: Letter, ask: Mapping[str, Any] | None) -> Any:
        try:
            if letter.trial_id is not None:
                try:
                    return self._session.tell(letter.trial_id, letter.x, letter.result, ask)
                except RequestError as error:
                    if error.status != 404:
                        raise
                self._session.state()
            # The session does not know the trial if its database was restored from a backup. The result still counts.
            return self._session.add(letter.x, letter.result)
        except RequestError as error:
            if error.code == "unknown_session":
                self._undelivered.clear()  # No later worker can tell them.
            raise

    def _settle_folder(self, letter: Letter, answer: Mapping[str, Any]) -> None:
        if not (self._folders and letter.folder) or "failed" in letter.result:
            return
        folder = Path(letter.folder)
        if folder.parent != self._folders.root:
            return  # Left by a worker with another spec file, so not ours to remove.
        best = answer.get("best") or {"id": 0, "x": None}
        # The point is longer on the server if a revision has added a variable. A design's last run stands for it.
        if (best["x"] == letter.x and not self._session.problem.kinds) or (
            best["id"] == letter.trial_id and not answer.get("added")
        ):
            self._folders.keep_as_best(folder, session_key(self._session.start), answer["evaluations"])
        else:
            self._folders.discard(folder)


def _next_trial(answer: Mapping[str, Any]) -> Trial | None:
    return next(map(Trial._from_json, answer.get("trials") or ()), None)


def _reason(entries: Any) -> str | None:
    """The answer to an added result is the session, which has counts in place of these lists."""
    return printable(entries[0]["reason"]) if entries and isinstance(entries, list) else None


def _subject(letter: Letter) -> str:
    return "A result" if letter.trial_id is None else f"The result of trial {letter.trial_id}"
