"""A `Command` joined to a problem: one evaluation, from its new folder to its outcome."""

import contextlib
import copy
import os
import re
import shutil
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from framesearch_formats.errors import FormatError
from framesearch_formats.numbers import NumberLines
from framesearch_formats.wording import spell, suggestion

from ..errors import BlackBoxError, EvaluationError
from ..problem import LONGEST_GRACE_SECONDS, Evaluation, Problem, Value
from .folders import TrialFolders
from .outputs import Outputs
from .process import ENDING_SIGNALS, Log, describe_status, run_program
from .protocols import PROTOCOLS
from .reaper import running_reaper
from .settings import Settings, place_in_trial
from .templates import ANY_PLACEHOLDER, BUILT_IN_NAMES, Placeholders, Template

# As Python reports them, and as a shell does.
_ENDED_FROM_OUTSIDE = {code for number in ENDING_SIGNALS for code in (-number, 128 + number)}
_FIRST_RETRY_PAUSE_SECONDS = 0.5


class Simulator:
    """Making one checks all that can be checked before the program runs."""

    def __init__(self, settings: Settings, problem: Problem) -> None:
        self._settings = settings
        self._spec_dir = Path(settings.spec_dir)
        self.folders = TrialFolders(settings.trials_folder(problem.name), settings.keep_all)
        self._protocol = PROTOCOLS[settings.protocol](
            problem, Outputs.declared(problem, settings.output_words), settings.result_name
        )
        self._templates = [
            Template.read(source, target, problem.variables) for target, source in settings.template_sources.items()
        ]
        self._copies = self._find_copies()
        self._placeholders = Placeholders([*problem.variables, *BUILT_IN_NAMES])
        self._check_arguments(problem)
        self._arguments = [self._find_program(), *settings.arguments[1:]]
        texts = [*self._arguments, *(template.text for template in self._templates)]
        used = self._placeholders.used_in("\n".join(texts))
        unused = [name for name in problem.variables if name not in used]
        self._check_spelling(unused)
        self._appends_values = settings.protocol == "args" and len(unused) == len(problem.variables)
        self.notices = list(self._likely_mistakes(unused))

    def evaluate(
        self, trial_id: int, params: Mapping[str, Value], cancel: threading.Event | None = None, pauses: float = 8.0
    ) -> Evaluation:
        """Each retry comes after a longer pause than the last, and `pauses` is the most that they add up to."""
        cancel = cancel or threading.Event()
        retries, spare_folders = self._settings.retries, 2
        pause, step = 0.0, min(_FIRST_RETRY_PAUSE_SECONDS, 2 * pauses / max(retries * (retries + 1), 1))
        while True:
            outcome = self._attempt(trial_id, params, cancel)
            if not outcome.crashed or cancel.is_set():
                return outcome
            if outcome.folder and not Path(outcome.folder).is_dir() and spare_folders:
                spare_folders -= 1  # Someone removed the folder under the program, which is not the point's fault.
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

    def _attempt(self, trial_id: int, params: Mapping[str, Value], cancel: threading.Event) -> Evaluation:
        folder = None
        try:
            reaper = running_reaper()
            folder = self.folders.create(trial_id)
            with self.folders.in_use(folder) as lock:
                outcome = self._run(folder, self._prepare(folder, trial_id, params), lock, cancel)
        except (OSError, BlackBoxError) as error:
            if folder and not folder.is_dir():
                return replace(Evaluation.failure("the trial's folder was removed"), folder=str(folder))
            if folder:
                self.folders.discard(folder)
            if isinstance(error, BlackBoxError):
                raise
            raise BlackBoxError(
                f"cannot write a trial's files in {self.folders.root}: {error}. "
                "Make room there, or set `trials_dir` to another folder."
            ) from error
        if reaper.poll() is not None:
            outcome = replace(outcome, grace=LONGEST_GRACE_SECONDS)
        return replace(outcome, folder=str(folder))

    def _prepare(self, folder: Path, trial_id: int, params: Mapping[str, Value]) -> list[str]:
        """Fills the trial's folder, and gives the whole command."""
        values = {"trial_dir": str(folder), "spec_dir": str(self._spec_dir), "trial_id": trial_id, **params}
        for target, source in self._copies.items():
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(source, folder / target, dirs_exist_ok=True)
            else:
                shutil.copy2(source, folder / target)
        if name := self._settings.result_name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)  # An old output may have come with the copies.
        for template in self._templates:
            template.write(folder, self._placeholders, values)
        arguments = [self._placeholders.fill(argument, values) for argument in self._arguments]
        if self._appends_values:
            arguments += map(spell, params.values())
        return arguments + self._protocol.pass_point(folder, trial_id, params)

    def _run(self, folder: Path, arguments: list[str], lock: int, cancel: threading.Event) -> Evaluation:
        printed = NumberLines()
        with (
            contextlib.closing(Log(folder / "stdout.log", printed.feed)) as stdout,
            contextlib.closing(Log(folder / "stderr.log")) as stderr,
        ):
            cwd = folder if self._settings.runs_in_trial_folder else self._spec_dir
            status = run_program(arguments, cwd, lock, stdout, stderr, self._settings.timeout, cancel)
        printed.feed(b"")
        if status in _ENDED_FROM_OUTSIDE:
            cancel.wait(1.0)  # A scheduler signals the whole job, and the program may notice before its worker does.
        if status is None:
            reason = "interrupted" if cancel.is_set() else f"timed out after {self._settings.timeout:g} s"
        elif not self._protocol.accepts(status):
            reason = describe_status(status)
        else:
            try:
                return self._protocol.read_result(folder, printed)
            except (EvaluationError, FormatError) as error:
                reason = describe_status(status) if status else str(error)
        said = stderr.last_lines() or stdout.last_lines()
        if status == 0:
            return Evaluation.failure(f"{reason}. Its output ends with:\n{said}" if said else reason)
        failure = Evaluation.failure(reason + (":\n" if "\n" in said else ": ") + said if said else reason)
        return replace(failure, timed_out=status is None and not cancel.is_set())

    def _find_copies(self) -> dict[str, Path]:
        """What to copy, by the name that it gets in the trial's folder."""
        copies = {}
        for entry in self._settings.copy:
            path = self._settings.locate(entry)
            matches = [path] if path.exists() else sorted(path.parent.glob(re.sub(r"\*+", "*", path.name)))
            matches = [match for match in matches if match == path or match != self.folders.root]
            if not matches:
                raise BlackBoxError(f"copy: {path} does not exist.")
            for match in matches:
                if self.folders.root.resolve().is_relative_to(match.resolve()):
                    raise BlackBoxError(f"copy: {match} holds the trials' own folders. List the files to copy.")
                copies[str(Path(place_in_trial(entry)).with_name(match.name))] = match
        return copies

    def _check_arguments(self, problem: Problem) -> None:
        known = [*problem.variables, *BUILT_IN_NAMES]
        for argument in self._settings.arguments:
            if re.search(r"[\s;]", argument):
                continue  # A script has braces of its own.
            for name in ANY_PLACEHOLDER.findall(argument):
                if not self._placeholders.used_in(f"{{{name}}}"):
                    raise BlackBoxError(f"command: {{{name}}} names no variable. {suggestion(name, known)}")
            if wrong := self._placeholders.misformatted_in(argument):
                raise BlackBoxError(f"command: {wrong[0]} has an unknown format. Write one such as 12.5e, .3f or d.")
        for template in self._templates:
            if not self._placeholders.used_in(template.text):
                raise BlackBoxError(
                    f"templates: {template.source} has no placeholder such as {{{problem.variables[0]}}}. "
                    "Add one, or list the file under `copy`."
                )
        name = self._settings.result_name
        told_where = self._settings.protocol != "args" or "{trial_dir}" in "".join(self._settings.arguments)
        if name and not self._settings.runs_in_trial_folder and not told_where:
            raise BlackBoxError(
                f"output_file: {name} is read from each trial's own folder, so that workers never share it. "
                f'Pass "{{trial_dir}}/{name}" in `command`, or list a file under `copy` to run the program there.'
            )

    def _check_spelling(self, unused: list[str]) -> None:
        """A template may have braces of its own, but one that nearly names a variable used nowhere is a slip."""
        for template in self._templates if unused else ():
            for name in set(ANY_PLACEHOLDER.findall(template.text)):
                if not self._placeholders.used_in(f"{{{name}}}") and (meant := get_close_matches(name, unused, 1, 0.7)):
                    raise BlackBoxError(
                        f"templates: {template.source} has {{{name}}}, which names no variable, and nothing passes "
                        f"{meant[0]} to the program. Write {{{meant[0]}}}."
                    )

    def _likely_mistakes(self, unused: list[str]) -> Iterator[str]:
        if unused and self._settings.protocol == "args" and not self._appends_values:
            yield f"no placeholder passes {', '.join(unused)} to the program."
        for argument in self._arguments[1:] if self._settings.runs_in_trial_folder else ():
            is_left_behind = not Path(argument).is_absolute() and not self._is_placed(argument)
            # os.path takes any text, where pathlib raises for an argument too long to be a name.
            if is_left_behind and argument != self._settings.result_name and os.path.isfile(self._spec_dir / argument):  # noqa: PTH113
                yield (
                    f"the program runs in each trial's folder, which has no {argument}. "
                    f'If it reads that file, list it under `copy`, or write "{{spec_dir}}/{argument}".'
                )

    def _is_placed(self, path: str) -> bool:
        """Whether a copy or a template puts it in the trial's folder."""
        return any(Path(path).is_relative_to(target) for target in (*self._copies, *self._settings.template_sources))

    def _find_program(self) -> str:
        program = self._settings.arguments[0].replace("{spec_dir}", str(self._spec_dir))
        if self._placeholders.used_in(program):
            if " " in self._settings.arguments[0]:
                raise BlackBoxError(f"command: {program!r} is a shell line. Give each argument as an entry of its own.")
            return program
        if os.sep in program and self._is_placed(program):
            return program
        path = self._settings.locate(program)
        if os.sep not in program:
            if found := shutil.which(program):
                return str(Path(found).absolute())
            advice = f'Write "./{program}" for the file beside the spec.' if path.is_file() else "Give its full path."
            if " " in program:
                advice = "Give each argument as an entry of its own."
            raise BlackBoxError(f"command: there is no program {program!r} on the PATH. {advice}")
        if not path.is_file():
            raise BlackBoxError(f"command: there is no program {program!r} (looked for {path}).")
        if not os.access(path, os.X_OK):
            raise BlackBoxError(f"command: {path} is not executable. Use chmod +x, or put its interpreter before it.")
        return str(path)
