"""A `Command` joined to a problem: one evaluation, from its new folder to its outcome."""

import contextlib
import copy
import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from framesearch_formats.errors import FormatError
from framesearch_formats.reading import LOG
from framesearch_formats.text import printable
from framesearch_formats.vectors import flattened

from ..connection import log
from ..errors import BlackBoxError, EvaluationError
from ..problem import FEW_TRIES, LONGEST_GRACE_SECONDS, Evaluation, Problem, Value
from .folders import TrialFolders
from .inputs import Inputs, Point
from .mistakes import shell_code
from .outputs import Outputs
from .process import Ending, Launch, Log, check_interpreter, last_lines, run_program
from .protocols import PROTOCOLS, Protocol
from .reaper import running_reaper
from .results import ResultReader
from .room import Room
from .settings import Settings
from .setups import digests_of_rules, setup_of
from .slurm import SlurmJobs, is_submitter
from .statuses import ENDED_FROM_OUTSIDE, describe_status

ERROR_LOG = "stderr.log"
_FIRST_RETRY_PAUSE_SECONDS = 0.5
_READ_IN_PART = (
    "For some results the program gave {} several times, and only the last was read. If those were load cases, "
    "`framesearch check` shows a rule that reads them all. If the last is meant, all is well."
)


class _Mishap(Evaluation):
    """A crash that says nothing of its point: the disk was full, the job preempted, or the folder removed."""


class Simulator:
    """Making one checks all that can be checked before the program runs."""

    def __init__(self, settings: Settings, problem: Problem, runs_here: bool = True) -> None:
        self._settings = settings
        self._spec_dir = Path(settings.spec_dir)
        self.folders = TrialFolders(settings.trials_folder(problem.name), settings.keep_all)
        self._protocol = self._protocol_for(problem)
        self._rules, self._reductions = settings.rules, settings.reductions
        self._units: dict[str, str] = {}
        self._has_read_all = False  # After that, a missing output is its point's fault, and other rules would mislead.
        self.inputs = Inputs(settings, problem, self.folders.root, runs_here)
        self.notices = self.inputs.notices

    def evaluate(
        self,
        trial_id: int,
        params: Mapping[str, Any],
        cancel: threading.Event | None = None,
        pauses: float = 8.0,
        derived: Mapping[str, Value | None] | None = None,
        names: Mapping[str, str] | None = None,
    ) -> Evaluation:
        """Each retry comes after a longer pause than the last, and `pauses` is the most that they add up to."""
        cancel = cancel or threading.Event()
        retries, spare_runs = self._settings.retries, 2
        pause, step = 0.0, min(_FIRST_RETRY_PAUSE_SECONDS, 2 * pauses / max(retries * (retries + 1), 1))
        while True:
            outcome = self.attempt(Point(trial_id, flattened(params), derived or {}, names or {}), cancel)
            if not outcome.crashed or cancel.is_set():
                return outcome
            if isinstance(outcome, _Mishap) and outcome.folder and spare_runs:
                spare_runs -= 1
                log.warning("Trial %d is run again: %s", trial_id, outcome.reason)
                self.folders.discard(Path(outcome.folder))
            elif retries:
                retries, pause = retries - 1, pause + step
                if cancel.wait(pause):
                    return outcome
            else:
                return outcome

    def for_checking(self, seconds: float) -> "Simulator":
        """The same program, with no retries, and ended after `seconds`."""
        brief = copy.copy(self)
        brief._settings = replace(self._settings, retries=0, timeout=seconds)
        return brief

    def for_problem(self, problem: Problem) -> "Simulator":
        """The same program with the same inputs, read for another goal."""
        revised = copy.copy(self)
        revised._protocol, revised._has_read_all = self._protocol_for(problem), False
        return revised

    def attempt(self, point: Point, cancel: threading.Event, folder_name: str | None = None) -> Evaluation:
        if fault := self.inputs.fault_at(point):
            return replace(Evaluation.failure(fault, crashed=False), origin=self.inputs.origin(point))
        folder = None
        try:
            reaper = running_reaper()
            folder = self.folders.create(folder_name or point.trial_id)
            with self.folders.in_use(folder) as lock:
                outcome = self._run(folder, point, lock, cancel)
        except (OSError, BlackBoxError) as error:
            if folder and not folder.is_dir():
                return replace(_Mishap.failure("the trial's folder was removed"), folder=str(folder))
            if folder:
                self.folders.discard(folder)
            if isinstance(error, BlackBoxError):
                raise
            raise BlackBoxError(
                f"cannot write a trial's files in {self.folders.root}: {error}. "
                "Make room there, or set `trials_dir` to another folder."
            ) from error
        if reaper and reaper.poll() is not None:
            outcome = replace(outcome, grace=LONGEST_GRACE_SECONDS)
        return replace(outcome, folder=str(folder))

    def read_again(self, folder: Path, point: Point) -> Evaluation:
        """A finished run's folder, whatever its exit status was."""
        with contextlib.closing(self._reader(folder, point, replays=True)) as reader:
            return replace(_result(reader, folder, 0, hints=True), folder=str(folder))

    def digests(self, folder: Path | None = None) -> dict[str, str]:
        """Of all that makes a setup."""
        return self.inputs.digests(self._written_files, folder) | dict(
            digests_of_rules(self._rules, self._settings.reduce or {})
        )

    def _protocol_for(self, problem: Problem) -> Protocol:
        outputs = Outputs.declared(problem, self._settings.output_words)
        return PROTOCOLS[self._settings.protocol](problem, outputs, self._settings.result_name)

    def _reader(self, folder: Path, point: Point, *, replays: bool = False) -> ResultReader:
        filled, values = self.inputs.filled(folder, point), self.inputs.values_at(point)
        return ResultReader(self._protocol, self._rules, filled, self._units, self._reductions, values, replays=replays)

    def _launches(self, folder: Path, point: Point) -> list[Launch]:
        *earlier, last = self.inputs.launches(folder, point)
        more = self._protocol.pass_point(folder, point.trial_id, point.params)
        env = {**self._protocol.environment(folder, self._spec_dir), **last.env}
        return [replace(each, env=env) for each in (*earlier, replace(last, arguments=[*last.arguments, *more]))]

    def _run(self, folder: Path, point: Point, lock: int, cancel: threading.Event) -> Evaluation:
        self.inputs.write(folder, point, self._written_files)
        digests = self.digests(folder)
        launches = self._launches(folder, point)
        if self._protocol.problem.outputs is not None:
            point.save(folder)
        room, left = Room(folder), self._settings.timeout
        with contextlib.closing(self._reader(folder, point)) as reader:
            with (
                contextlib.closing(Log(folder / LOG, reader.feed)) as stdout,
                contextlib.closing(Log(folder / ERROR_LOG)) as stderr,
            ):
                for launch in launches:
                    code = shell_code(launch.arguments, [launch.cwd / word for word in launch.arguments])
                    jobs = SlurmJobs(folder, launch.env, expected=is_submitter(code))
                    ending = run_program(launch, lock, stdout, stderr, left, cancel, jobs, room)
                    if ending.status != 0 or ending.fault:
                        break
                    left = ending.seconds_left
            if ending.status in ENDED_FROM_OUTSIDE:
                cancel.wait(1.0)  # A scheduler signals the whole job, and the program may notice before its worker.
            for stream in stdout, stderr:
                if stream.error:
                    room.note(stream.error, stream.path)
            outcome = self._outcome(ending, reader, folder, room, cancel, is_last=launch is launches[-1])
        if launches[1:] and outcome.crashed and (ending.status != 0 or ending.fault):
            step = f"step {launches.index(launch) + 1}, {Path(launch.arguments[0]).name}"
            outcome = replace(outcome, result=Evaluation.failure(f"{step}: {outcome.reason}").result)
        if ending.status and outcome.crashed:
            check_interpreter(launch, ending.status, last_lines(folder / ERROR_LOG))
        origin = self.inputs.origin(point)
        if reader.read_in_part:
            origin["notes"] = [*origin.get("notes", ()), *map(_READ_IN_PART.format, reader.read_in_part)]
        if digests or self._rules or reader.read_in_part:  # A later rule will then make a second setup.
            origin |= setup_of(digests)
        return replace(outcome, command=tuple(launch.arguments), origin=origin)

    @property
    def _written_files(self) -> list[str]:
        return [*self._result_files, LOG, ERROR_LOG]

    @property
    def _result_files(self) -> list[str]:
        return [*filter(None, [self._protocol.result_file, *(rule.file for rule in self._rules.values())])]

    def _outcome(
        self, ending: Ending, reader: ResultReader, folder: Path, room: Room, cancel: threading.Event, is_last: bool
    ) -> Evaluation:
        if ending.status is None:
            reason = "interrupted" if cancel.is_set() else f"timed out after {self._settings.timeout:g} s"
            return replace(_crash(reason, folder), timed_out=not cancel.is_set())
        if ending.fault:
            return _crash(ending.fault.reason, folder, Evaluation if ending.fault.may_be_the_points else _Mishap)
        if is_last and self._protocol.accepts(ending.status):
            for path in filter(None, [*(folder / name for name in self._result_files), ending.job_output]):
                if room.may_have_cut(path):
                    return _Mishap.failure(f"{path.name} may have been cut short by a full disk")
            outcome = _result(reader, folder, ending.status, hints=not self._has_read_all)
            self._has_read_all |= not outcome.reason
        else:
            outcome = _crash(describe_status(ending.status), folder)
        if outcome.crashed and not folder.is_dir():
            return _Mishap.failure("the trial's folder was removed")
        if (outcome.crashed or outcome.tries) and room.has_run_out():
            return _Mishap.failure(f"the trial's disk was full: {outcome.reason}")
        if room.full_since and not outcome.reason:
            log.warning("The disk was full. The result in %s was read whole, but other files there may not be.", folder)
        return outcome


def _result(reader: ResultReader, folder: Path, status: int, *, hints: bool) -> Evaluation:
    try:
        outcome = reader.finish(folder, hints=hints)
    except (EvaluationError, FormatError) as error:
        if status:
            return _crash(describe_status(status), folder)
        return Evaluation.failure(str(error) + _ends(folder, ". Its output ends with:\n"))
    if not (outcome.fault and outcome.tries):
        return outcome
    if status:
        return _crash(describe_status(status), folder)
    may_have_gone_wrong = outcome.tries > FEW_TRIES or not reader.has_found_any
    fault = outcome.fault + _ends(folder, "\nIts output ends with:\n") * may_have_gone_wrong
    if reader.has_found_any:  # The server judges what there is, so that a goal with fewer needs can still use it.
        return replace(outcome, fault=printable(fault))
    return replace(outcome, result=outcome.result | Evaluation.failure(fault).result)


def _crash(reason: str, folder: Path, kind: type[Evaluation] = Evaluation) -> Evaluation:
    said = _ends(folder)
    return kind.failure(reason + (":\n" if "\n" in said else ": ") + said if said else reason)


def _ends(folder: Path, lead: str = "") -> str:
    """Of both logs, since a harmless note on one can hide the cause on the other."""
    errors, printed = last_lines(folder / ERROR_LOG), last_lines(folder / LOG)
    if errors and printed:
        return f"{lead}{errors}\nAnd on standard output:\n{printed}"
    return lead + (errors or printed) if errors or printed else ""
