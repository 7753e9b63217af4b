"""What a program is given for one trial: its files, arguments and environment. Mistakes in them are found at once."""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from framesearch_formats.formulas import names_in
from framesearch_formats.reading import LOG, Source
from framesearch_formats.vectors import entry_names, nested
from framesearch_formats.wording import suggestion
from framesearch_formats.worker_terms import NOMAD_INPUT_FILE

from ..errors import BlackBoxError
from ..problem import Problem, Value
from .batch_files import check_texts
from .copies import Copies
from .finding import find_program
from .mistakes import check_shell_words, check_submitting
from .number_formats import Formatted, sample_values
from .process import Launch
from .protocols import Dakota
from .settings import Settings
from .setups import digest_of_file, digest_of_text
from .templates import ANY_PLACEHOLDER, BUILT_IN_NAMES, Placeholders, Template, spell_for_program

_POINT_FILE = ".point.json"
_LARGEST_INPUT_SEARCHED = 1_000_000


@dataclass(frozen=True)
class Point:
    trial_id: int
    params: Mapping[str, Value]  # With each entry of a list on its own.
    derived: Mapping[str, Value | None]
    names: Mapping[str, str] = field(default_factory=dict)  # Of its "case" and its "fidelity".

    def save(self, folder: Path) -> None:
        """Formulas need it, if the folder is read again."""
        (folder / _POINT_FILE).write_text(json.dumps(asdict(self)), encoding="ascii")

    @classmethod
    def saved_in(cls, folder: Path) -> Self | None:
        with contextlib.suppress(OSError, ValueError, TypeError):
            fields = json.loads((folder / _POINT_FILE).read_bytes())
            return cls(
                fields["trial_id"], dict(fields["params"]), dict(fields["derived"]), dict(fields.get("names", {}))
            )
        return None


class Inputs:
    def __init__(self, settings: Settings, problem: Problem, trials: Path, runs_here: bool) -> None:
        self._settings, self._problem = settings, problem
        self._spec_dir = Path(settings.spec_dir)
        names = [*problem.params, *problem.derived, *problem.kinds]
        self._known = [*names, *BUILT_IN_NAMES]
        self._placeholders = Placeholders(self._known, problem.sizes)
        self._templates = [Template.read(source, target, names) for target, source in settings.template_sources.items()]
        self._copies = Copies.find(settings, trials)
        self._env = {name: str(value) for name, value in (settings.env or {}).items()}
        self._check_placeholders()
        self._check_result_files()
        self._stdin = self._find_stdin()
        self._steps = {
            fidelity: [[self._find_program(first) if runs_here else first, *rest] for first, *rest in steps]
            for fidelity, steps in settings.steps.items()
        }
        self._arguments = [word for steps in self._steps.values() for step in steps for word in step]
        texts = [*self._arguments, *self._env.values(), *(template.text for template in self._templates)]
        self._used = self._placeholders.used_in("\n".join(texts))
        self._reduced = settings.reductions.inputs  # A result rests on the placeholders among these too.
        self._check_spelling([name for name in names if name not in self._used and name not in problem.kinds])
        self._appends_values = settings.protocol == "args" and self._used.isdisjoint(
            [*problem.variables, *problem.derived]
        )
        for steps in self._steps.values():
            self._check_texts(steps, dict(problem.choices))
        self._formatted = self._find_formats()
        formatted = {each.name for each in self._formatted}
        samples = {each["name"]: sample_values(each) for each in problem.domains if each["name"] in formatted}
        self._format_notes = self._notes_on_formats(samples)
        self.notices = [*self._unused_values(), *self._likely_mistakes(), *self._format_notes]

    def fault_at(self, point: Point) -> str | None:
        """Why the program cannot be given this point: a formula has no value there, or a value overflows its field."""
        for name in self._used.intersection(self._problem.derived):
            if name not in point.derived:
                raise BlackBoxError(
                    f"The placeholder {{{name}}} is not a derived formula of the session's variables. "
                    "If the spec was revised, start this worker with the new one."
                )
            if point.derived[name] is None:
                return f"the placeholder {{{name}}} has no finite value"
        values = self._values(point)
        overflows = (each.overflow(values[each.name]) for each in self._formatted if each.name in values)
        overflow = next(filter(None, overflows), None)
        return overflow and f"{overflow}, so the program would misread its line; widen the field, or use the format e"

    def origin(self, point: Point) -> dict[str, Any]:
        """The fields of a result that say which placeholders the program was given, and how they were written."""
        used = {name: value for name, value in point.derived.items() if name in self._used or name in self._reduced}
        notes = self._format_notes or self._notes_on_formats(
            {name: [value] for name, value in self._values(point).items()}
        )
        return {"placeholders": used, "notes": notes} if notes else {"placeholders": used}

    def filled(self, folder: Path, point: Point) -> dict[str, str]:
        """The templates' texts, by their names in the folder."""
        return {template.target: self._fill(template.text, folder, point) for template in self._templates}

    def changed_lines(self, folder: Path, point: Point) -> list[str]:
        return [
            str(Source(template.target, number, self._fill(line, folder, point)))
            for template in self._templates
            for number, line in enumerate(re.split(r"\r\n?|\n", template.text), 1)
            if self._placeholders.used_in(line)
        ]

    def write(self, folder: Path, point: Point, results: Iterable[str]) -> None:
        """`results` are the files that the run is to write. Old ones may have come with the copies."""
        self._copies.place(folder)
        for name in results:
            if not (folder / name).parent.resolve().is_relative_to(folder.resolve()):
                raise BlackBoxError(f"{name} would be written into a folder that all trials share. Set `copy`.")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)
        for template in self._templates:
            template.write(folder, self._fill(template.text, folder, point))

    def digests(self, results: Iterable[str], folder: Path | None = None) -> dict[str, str]:
        """Of each input file, in a trial's folder or else as the next trial would get it."""
        old = {str(Path(name)) for name in results}
        digests = {name: digest for name, digest in self._copies.digests(folder).items() if name not in old}
        if self._stdin and self._stdin.is_absolute() and self._stdin.is_file():
            digests[self._stdin.name] = digest_of_file(self._stdin)
        return digests | {str(Path(template.target)): digest_of_text(template.text) for template in self._templates}

    def launches(self, folder: Path, point: Point) -> list[Launch]:
        """One for each step. Standard input, and values that no placeholder passes, go to the last."""
        steps = self._steps.get(point.names.get("fidelity"), self._steps[None])
        self._check_texts(steps, {name: [value] for name, value in self._values(point).items()})
        *earlier, last = (self._arguments_of(step, folder, point) for step in steps)
        if self._appends_values:
            last += (spell_for_program(value) for name, value in point.params.items() if name not in self._used)
        cwd = folder if self._settings.runs_in_trial_folder else self._spec_dir
        env = {name: self._fill(value, folder, point) for name, value in self._env.items()}
        return [
            *(Launch(each, cwd, env, None) for each in earlier),
            Launch(last, cwd, env, self._stdin and folder / self._stdin),
        ]

    def _arguments_of(self, step: list[str], folder: Path, point: Point) -> list[str]:
        program, *others = (self._fill(word, folder, point) for word in step)
        used = self._placeholders.used_in(step[0])
        is_named_by_the_run = used and used.isdisjoint([*self._problem.variables, *BUILT_IN_NAMES])
        return [self._find_program(program) if is_named_by_the_run else program, *others]

    def _fill(self, text: str, folder: Path, point: Point) -> str:
        # A folder that is read again may be from before the spec had all its names.
        values: dict[str, Value] = dict.fromkeys(self._known, 0)
        values |= {"trial_dir": str(folder), "spec_dir": str(self._spec_dir), "trial_id": point.trial_id}
        return self._placeholders.fill(text, values | self._values(point))

    def values_at(self, point: Point) -> dict[str, Any]:
        """Those that a formula may use, with the lists whole."""
        values = nested(self._values(point), self._problem.sizes)
        return {name: value for name, value in values.items() if not isinstance(value, str)}

    @staticmethod
    def _values(point: Point) -> dict[str, Value]:
        return {name: value for name, value in point.derived.items() if value is not None} | {
            **point.params,
            **point.names,
        }

    def _find_formats(self) -> list[Formatted]:
        texts = [(text, None) for text in (*self._arguments, *self._env.values())]
        found = (
            Formatted(name, format, place)
            for text, place in [*texts, *((template.text, template.source.name) for template in self._templates)]
            for name, format in self._placeholders.formats_in(text)
        )
        return list(dict.fromkeys(found))

    def _notes_on_formats(self, values: Mapping[str, list[Value]]) -> list[str]:
        return [note for each in self._formatted for note in each.notes(values.get(each.name, []))]

    def _check_texts(self, steps: list[list[str]], values: Mapping[str, Iterable[Value]]) -> None:
        for step in steps:
            passed = self._placeholders.used_in("\n".join(step[1:]))
            if self._appends_values and step is steps[-1]:
                passed = passed | (values.keys() - self._used)
            check_texts(step[0], (value for name in values if name in passed for value in values[name]))

    def _check_placeholders(self) -> None:
        texts = [("command", argument) for argument in self._settings.arguments]
        texts += [(f"env.{name}", value) for name, value in self._env.items()]
        for place, text in texts + [("templates", template.text) for template in self._templates]:
            for entry in self._placeholders.unknown_entries_in(text):
                name = entry.partition("[")[0]
                raise BlackBoxError(
                    f"{place}: {{{entry}}} is no entry of {name}. They are {{{name}[0]}} to "
                    f"{{{name}[{self._problem.sizes[name] - 1}]}}."
                )
        for place, text in texts:
            if re.search(r"[\s;]", text):
                continue  # A script has braces of its own.
            for name in ANY_PLACEHOLDER.findall(text):
                if not self._placeholders.used_in(f"{{{name}}}"):
                    self._refuse_formula(f"{place}: {{{name}}}", name)
                    raise BlackBoxError(f"{place}: {{{name}}} names no variable. {suggestion(name, self._known)}")
            if wrong := self._placeholders.misformatted_in(text):
                raise BlackBoxError(f"{place}: {wrong[0]} has an unknown format. Write one such as 12.5e, .3f or d.")
        for template in self._templates:
            for name in set(ANY_PLACEHOLDER.findall(template.text)).difference(self._known):
                self._refuse_formula(f"templates: {{{name}}} in {template.source}", name)
            if not self._placeholders.used_in(template.text):
                raise BlackBoxError(
                    f"templates: {template.source} has no placeholder such as {{{self._problem.variables[0]}}}. "
                    "Add one, or list the file under `copy`."
                )

    def _refuse_formula(self, subject: str, name: str) -> None:
        if name in self._problem.formula_names:
            raise BlackBoxError(f"{subject} cannot be filled in: it is a list, or needs an output of the program.")

    def _check_result_files(self) -> None:
        settings = self._settings
        if settings.runs_in_trial_folder or settings.protocol != "args" or settings.is_told_its_folder:
            return
        files = {f"read.{name}.file": rule.file for name, rule in settings.rules.items()}
        for place, name in ({"output_file": settings.result_name} | files).items():
            if name and (place == "output_file" or name not in (LOG, "stderr.log")):
                raise BlackBoxError(
                    f"{place}: {name} is read from each trial's own folder, so that workers never share it. "
                    f'Pass "{{trial_dir}}/{name}" in `command`, or list a file under `copy` to run the program there.'
                )

    def _check_spelling(self, unused: list[str]) -> None:
        """A template may have braces of its own, but one that nearly names what is used nowhere is a slip."""
        for template in self._templates if unused else ():
            for name in set(ANY_PLACEHOLDER.findall(template.text)):
                if not self._placeholders.used_in(f"{{{name}}}") and (meant := get_close_matches(name, unused, 1, 0.7)):
                    raise BlackBoxError(
                        f"templates: {template.source} has {{{name}}}, which names no variable, and nothing passes "
                        f"{meant[0]} to the program. Write {{{meant[0]}}}."
                    )

    def _unused_values(self) -> Iterator[str]:
        """Raises BlackBoxError if nothing at all tells one case, or one fidelity, from another."""
        settings, problem = self._settings, self._problem
        gets_params = self._appends_values or settings.protocol != "args"
        reached = self._behind_formulas([*self._used, *problem.in_formulas]) | self._used | problem.in_formulas
        reached |= {*self._reduced, *problem.params * gets_params, *["fidelity"] * bool(settings.command_at)}
        for kind, names in problem.kinds.items():
            if reached.isdisjoint([kind, *names]):
                raise BlackBoxError(
                    f"command: every {kind} would be the same run, since no placeholder passes it to the program. "
                    f"Write {{{next(iter(names), kind)}}} in the command or in a template."
                )
            if unused := [name for name in names if name not in reached and kind not in reached]:
                yield f"no placeholder passes the {kind}'s {', '.join(unused)} to the program, and no formula uses it."

    def _likely_mistakes(self) -> Iterator[str]:
        settings, problem = self._settings, self._problem
        unused = [name for name in problem.variables if name not in self._used | self._behind_formulas(self._used)]
        if unused and settings.protocol == "args" and not self._appends_values:
            yield f"no placeholder passes {', '.join(unused)} to the program."
        # os.path takes any text, where pathlib raises for an argument too long to be a name.
        arguments = [word for step in self._steps[None] for word in step]
        files = [word for word in arguments[1:] if os.path.isfile(self._spec_dir / word.lstrip("<"))]  # noqa: PTH113
        inputs = [*(word.lstrip("<") for word in files), *self._copies, *settings.template_sources]
        yield from check_shell_words(arguments, inputs)
        scripts = (self._original(word) or settings.locate(word) for word in self._arguments)
        yield from check_submitting(self._arguments, scripts)
        for argument in files if settings.runs_in_trial_folder else ():
            if not Path(argument).is_absolute() and not self._original(argument) and argument != settings.result_name:
                yield (
                    f"the program runs in each trial's folder, which has no {argument}. "
                    f'If it reads that file, list it under `copy`, or write "{{spec_dir}}/{argument}".'
                )
        for name in {*settings.rules, *(settings.reduce or ())} & {*problem.variables, *problem.formula_names}:
            yield f"the output {name} is recorded, but in formulas that name is the spec's own. Rename one of them."

    def _behind_formulas(self, names: Iterable[str]) -> set[str]:
        """The names that the derived formulas among these rest on."""
        formulas, reached = dict(self._problem.formulas), set()
        waiting = list(names)
        while waiting:
            words = names_in(formulas.pop(waiting.pop(), ""))
            waiting += words
            reached.update(words)
        sizes = self._problem.sizes
        return reached.union(*(entry_names(name, sizes[name]) for name in reached & sizes.keys()))

    def _original(self, path: str) -> Path | None:
        """The file that a template or a copy puts at this place in the trial's folder."""
        templates = {Path(template.target): template.source for template in self._templates}
        return templates.get(Path(path)) or self._copies.source_of(path)

    def _find_stdin(self) -> Path | None:
        """From the trial's folder, or else absolute."""
        if self._settings.stdin is None:
            return None
        name = os.fspath(self._settings.stdin).removeprefix("{trial_dir}/")
        written = {"nomad": NOMAD_INPUT_FILE, "dakota": Dakota.PARAMETERS_FILE}.get(self._settings.protocol)
        if self._original(name) or name == written:
            return Path(name)
        path = self._settings.locate(name)
        if not path.is_file():
            advice = suggestion(name, self._settings.template_sources) if self._templates else ""
            raise BlackBoxError(f"stdin: {name} is no template or copy, and {path} does not exist. {advice}".rstrip())
        if path.stat().st_size <= _LARGEST_INPUT_SEARCHED and self._placeholders.used_in(
            Template.read(path, name, self._known).text
        ):
            raise BlackBoxError(f"stdin: {name} has placeholders. List it under `templates`, and give its name there.")
        return path

    def _find_program(self, word: str) -> str:
        program = word.replace("{spec_dir}", str(self._spec_dir))
        if self._placeholders.used_in(program):
            if " " in word:
                raise BlackBoxError(f"command: {program!r} is a shell line. Give each argument as an entry of its own.")
            return program
        return find_program(
            program,
            self._env,
            self._settings.locate,
            self._original,
            looks_here_first=self._settings.protocol == "dakota",  # As Dakota does.
            prefers_copy=not self._copies.may_vanish,
        )
