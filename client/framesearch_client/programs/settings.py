"""The fields of a `Command`, which are also those of a spec file's [blackbox] table, and their checks."""

import math
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path, PurePath
from typing import Any

from framesearch_formats.errors import FormatError
from framesearch_formats.reading import Rule
from framesearch_formats.wording import suggestion
from framesearch_formats.worker_terms import CONSTRAINT_WORDS

from ..errors import BlackBoxError
from ..problem import is_output_name
from .protocols import PROTOCOLS
from .reducing import Reductions
from .templates import ANY_PLACEHOLDER, Template

PathLike = str | os.PathLike[str]
_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
_MOST_OUTPUTS = 1_000_000


@dataclass(frozen=True)
class Settings:
    command: Sequence[PathLike | float] = ()
    _: KW_ONLY
    commands: Sequence[Sequence[PathLike | float]] | None = None  # Steps, in place of `command`.
    command_at: Mapping[str, Sequence[PathLike | float]] | None = None  # By fidelity, in place of `command`.
    timeout: float | None = None
    retries: int = 0
    protocol: str = "args"
    outputs: int | str | Sequence[str] | None = None
    output_file: str | None = None
    templates: Sequence[PathLike] | Mapping[str, PathLike] = ()
    copy: Sequence[PathLike] | Mapping[str, PathLike] = ()
    stdin: str | None = None
    env: Mapping[str, str | float] | None = None
    read: Mapping[str, Mapping[str, Any]] | None = None
    reduce: Mapping[str, str] | None = None
    upload: Sequence[str] = ()
    keep_all: bool = False
    trials_dir: PathLike | None = None
    spec_dir: PathLike = "."

    def __post_init__(self) -> None:
        if isinstance(self.command, str):
            words = ", ".join(f'"{word}"' for word in _split(self.command))
            raise BlackBoxError(f"command: it is a list of arguments, never a shell line. Write [{words}].")
        outputs, templates = self.outputs, self.templates
        sources = list(templates.values()) if isinstance(templates, Mapping) else templates
        self._require(
            "commands",
            self.commands is None
            or (
                not self.command
                and _is_list(self.commands, (list, tuple))
                and any(self.commands)
                and all(map(_is_command, self.commands))
            ),
            'a list of steps in place of `command`, such as [["gmsh", "-2", "part.geo"], ["ccx", "job"]]',
        )
        self._require(
            "command",
            bool(self.commands) or _is_command(self.command),
            'a list of the program and its arguments, such as ["./simulate", "{span}"]',
        )
        self._require(
            "command_at",
            self.command_at is None
            or (isinstance(self.command_at, Mapping) and all(map(_is_command, self.command_at.values()))),
            'a table of commands by the name of a fidelity, such as { coarse = ["./estimate", "{span}"] }',
        )
        self._require(
            "timeout",
            self.timeout in (None, math.inf)
            or (_is(self.timeout, (int, float)) and 0 < self.timeout <= sys.float_info.max),
            "a number of seconds above 0 (leave it out for no limit)",
        )
        self._require("retries", _is(self.retries, (int,)) and self.retries >= 0, "a whole number, 0 or more")
        self._require("protocol", isinstance(self.protocol, str), f"one of {', '.join(PROTOCOLS)}")
        if self.protocol not in PROTOCOLS:
            raise BlackBoxError(f"protocol: {self.protocol!r} is unknown. {suggestion(self.protocol, PROTOCOLS)}")
        self._require(
            "outputs",
            outputs is None
            or isinstance(outputs, str)
            or _is_list(outputs, (str,))
            or (type(outputs) is int and 0 < outputs <= _MOST_OUTPUTS),
            'how many numbers the program gives, or a list such as ["constraint", "objective"]',
        )
        self._require(
            "output_file",
            self.output_file is None or (isinstance(self.output_file, str) and _stays_inside(self.result_name)),
            "the name of a file inside the trial's own folder",
        )
        self._require("templates", _is_paths(sources), 'a list of files, or a table {"name to write" = "template"}')
        self._require(
            "templates",
            all(_stays_inside(target) for target in self.template_sources),
            "files to write inside the trial's own folder",
        )
        copies = self.copy if isinstance(self.copy, Mapping) else {}
        self._require(
            "copy",
            _is_paths(list(copies.values()) if self.copy is copies else self.copy)
            and all(target in (".", "./") or _stays_inside(target) for target in copies),
            'a list of files and folders, or a table {"place in the trial\'s folder" = "original"}',
        )
        self._require("stdin", self.stdin is None or _is_paths([self.stdin]), "a file's name")
        self._require(
            "env",
            self.env is None
            or (
                isinstance(self.env, Mapping)
                and all(isinstance(name, str) and re.fullmatch(r"[^=\0]+", name) for name in self.env)
                and all(
                    _is(value, (str, int, float, os.PathLike)) and "\0" not in str(value) for value in self.env.values()
                )
            ),
            'a table of names and texts, such as { OMP_NUM_THREADS = "1" }',
        )
        self._require(
            "read",
            self.read is None or (isinstance(self.read, Mapping) and all(map(is_output_name, self.read))),
            'a table of rules by the output\'s name, such as { mass = { after = "Total mass" } }',
        )
        self._require(
            "reduce",
            self.reduce is None
            or (
                isinstance(self.reduce, Mapping)
                and all(is_output_name(name) and isinstance(text, str) for name, text in self.reduce.items())
            ),
            'a table of formulas by the output\'s name, such as { peak = "max(abs(sxx))" }',
        )
        if twice := [name for name in self.reduce or () if name in (self.read or ())]:
            raise BlackBoxError(f"reduce.{twice[0]}: it has a rule in `read` too. Give one of the two another name.")
        _ = self.rules, self.reductions
        self._require(
            "upload",
            _is_list(self.upload, (str,)) and all(_stays_inside(name) and "**" not in name for name in self.upload),
            'a list of files or folders in the trial\'s own folder, such as ["job.frd", "*.png"]',
        )
        self._require("keep_all", isinstance(self.keep_all, bool), "true or false")
        self._require("trials_dir", self.trials_dir is None or _is_paths([self.trials_dir]), "a folder's path")
        # Fixed now: the working folder may change, and an executor's processes have their own.
        object.__setattr__(self, "spec_dir", Path(self.spec_dir).absolute())

    @property
    def arguments(self) -> list[str]:
        """Those of every step, at every fidelity."""
        return [word for steps in self.steps.values() for step in steps for word in step]

    @property
    def steps(self) -> dict[str | None, list[list[str]]]:
        """The commands of one run, by fidelity. Those under None are for any other."""
        own = ((name, [_words(command)]) for name, command in (self.command_at or {}).items())
        return dict([(None, list(map(_words, self.commands or [self.command]))), *own])

    @property
    def placeholder_names(self) -> list[str]:
        """All that look like placeholders, in the commands, the environment and the templates."""
        texts = [
            *self.arguments,
            *map(str, (self.env or {}).values()),
        ]
        texts += (Template.read(source, target, ()).text for target, source in self.template_sources.items())
        return ANY_PLACEHOLDER.findall("\n".join(texts))

    @property
    def rules(self) -> dict[str, Rule]:
        try:
            return {name: Rule.from_table(table, f"read.{name}") for name, table in (self.read or {}).items()}
        except FormatError as error:
            raise BlackBoxError(f"{str(error).removesuffix('.')}{'.' * (str(error)[-1] != '?')}") from None

    @property
    def reductions(self) -> Reductions:
        return Reductions(self.reduce or {})

    @property
    def output_words(self) -> int | Sequence[str] | None:
        return self.outputs.split() if isinstance(self.outputs, str) else self.outputs

    @property
    def output_names(self) -> list[str]:
        """Those that `outputs`, `read` and `reduce` ask for."""
        words = self.output_words
        return [*(words if isinstance(words, Sequence) else ()), *(self.read or ()), *(self.reduce or ())]

    @property
    def declared_constraints(self) -> int:
        """How many of the `outputs` are marked as constraints."""
        words = self.output_words
        return sum(word.upper() in CONSTRAINT_WORDS for word in words) if isinstance(words, Sequence) else 0

    @property
    def result_name(self) -> str | None:
        return self.output_file and self.output_file.removeprefix("{trial_dir}/")

    @property
    def template_sources(self) -> dict[str, Path]:
        """Each template, by the name that it gets in the trial's folder."""
        if isinstance(self.templates, Mapping):
            return {target: self.locate(source) for target, source in self.templates.items()}
        targets = [PurePath(place_in_trial(source)) for source in self.templates]
        return {
            str(target.with_suffix("") if target.suffix in _TEMPLATE_SUFFIXES else target): self.locate(source)
            for target, source in zip(targets, self.templates, strict=True)
        }

    @property
    def runs_in_trial_folder(self) -> bool:
        return self.lists_its_files or self.takes_neighbours

    @property
    def lists_its_files(self) -> bool:
        return bool(self.templates or self.copy or (self.commands and self.protocol != "dakota"))

    @property
    def is_told_its_folder(self) -> bool:
        return "{trial_dir}" in "".join([*self.arguments, *map(str, (self.env or {}).values())])

    @property
    def takes_neighbours(self) -> bool:
        """Whether it needs a working folder of its own, and does not say which of the spec's files it reads there."""
        writes_there = self.protocol == "dakota" or (bool(self.upload) and not self.is_told_its_folder)
        return writes_there and not self.lists_its_files

    def trials_folder(self, session_name: str) -> Path:
        """Where the trials of that session get their folders. Those of failed trials stay there."""
        return self.locate(self.trials_dir or f"{session_name}.trials")

    def locate(self, path: PathLike) -> Path:
        return Path(self.spec_dir, os.path.expanduser(os.fspath(path).removeprefix("{spec_dir}/")))  # noqa: PTH111

    def _require(self, field: str, holds: bool, expected: str) -> None:
        if not holds:
            raise BlackBoxError(f"{field}: it must be {expected}, not {getattr(self, field)!r:.100}.")


def place_in_trial(source: PathLike) -> str:
    """A file keeps its path below the spec's folder. One from elsewhere keeps only its name."""
    path = os.fspath(source).removeprefix("{spec_dir}/")
    return path if _stays_inside(path) and not path.startswith("~") else PurePath(path).name


def _words(command: Sequence[PathLike | float]) -> list[str]:
    return [os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in command]


def _is_command(value: Any) -> bool:
    return _is_list(value, (str, os.PathLike, int, float)) and any(value[:1]) and "\0" not in "".join(_words(value))


def _stays_inside(name: str | None) -> bool:
    path = PurePath(name or "")
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\0" not in str(path)


def _is(value: Any, kinds: tuple[type, ...]) -> bool:
    return isinstance(value, kinds) and not isinstance(value, bool)


def _is_list(value: Any, kinds: tuple[type, ...]) -> bool:
    return isinstance(value, list | tuple) and all(_is(entry, kinds) for entry in value)


def _is_paths(value: Any) -> bool:
    return _is_list(value, (str, os.PathLike)) and all(str(path) and "\0" not in str(path) for path in value)


def _split(line: str) -> list[str]:
    try:
        return shlex.split(line)
    except ValueError:
        return line.split()
