"""A NOMAD parameter file as a spec: what each entry means here."""

import difflib
import math
import os
import re
import shutil
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from framesearch_engine.service_api import MOST_OBJECTIVES, MOST_VARIABLES, InputError
from framesearch_formats.text import decode, tidy
from framesearch_formats.worker_terms import CONSTRAINT_WORDS, IGNORED_WORDS, NOMAD_INPUT_FILE

from .nomad_entries import Entry, read_entries

_ARRAYS = ("X0", "LOWER_BOUND", "UPPER_BOUND", "BB_INPUT_TYPE", "GRANULARITY", "FIXED_VARIABLE")
_SINGLE = (
    *("DIMENSION", "BB_EXE", "BB_OUTPUT_TYPE", "BB_REDIRECTION"),
    *("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL", "LH_EVAL", "MAX_BLOCK_EVAL", "BB_MAX_BLOCK_SIZE"),
    *("MAX_TIME", "F_TARGET", "STOP_IF_FEASIBLE", "SEED"),
    *("SURROGATE_EXE", "EVAL_SURROGATE_COST", "SGTE_EXE", "SGTE_COST"),  # The last two are NOMAD 3's names.
)
# These end a run by the state of NOMAD's own method.
_OTHER_STOPS = (
    *("MAX_ITERATIONS", "MAX_CONSECUTIVE_FAILED_ITERATIONS", "MIN_MESH_SIZE", "MIN_FRAME_SIZE", "MIN_POLL_SIZE"),
    *("STOP_IF_PHASE_ONE_SOLUTION", "STAT_SUM_TARGET", "L_CURVE_TARGET", "MAX_CACHE_MEMORY"),
)
_ANY_VALUE = 1e300  # As a target, which only a feasible point can reach.
_EQUALITY = "EQPB"
# Switched on, these change what the black box is given or what is optimized, so ignoring them would mislead.
_CANNOT_HONOUR = (
    *("BB_INPUT_INCLUDE_SEED", "BB_INPUT_INCLUDE_TAG", "NEIGHBORS_EXE"),
    *("DISCO_MADS_OPTIMIZATION", "EVAL_SURROGATE_OPTIMIZATION", "OPT_ONLY_SGTE"),
)
_ENTRY_OF_FIELD = {
    **{"start": "X0", "lower": "LOWER_BOUND", "upper": "UPPER_BOUND", "step": "GRANULARITY"},
    **{"command": "BB_EXE", "outputs": "BB_OUTPUT_TYPE", "max_evals": "MAX_BB_EVAL", "target": "F_TARGET"},
}


@dataclass(frozen=True)
class Translation:
    spec: dict[str, Any]
    blackbox: dict[str, Any]
    max_time: float | None
    notices: list[str]
    starts: list[dict[str, float]]  # If there are several.


def recognizes(text: str) -> bool:
    return re.search(r"^[ \t]*(DIMENSION|BB_EXE)[ \t]+[^=\s]", text, re.IGNORECASE | re.MULTILINE) is not None


def translate(text: str, folder: Path, with_surrogate: bool = True) -> Translation:
    return _ParameterFile(text, folder).translate(with_surrogate)


def reword(error: Exception) -> str:
    """An error about the translated spec, with NOMAD's name for the field."""

    def entry(match: re.Match[str]) -> str:
        return _ENTRY_OF_FIELD.get(match[2], match[2]) + (f", index {match[1]}:" if match[1] else ":")

    return re.sub(r"^(?:variables\[(\d+)\]\.)?(\w+):", entry, str(error))


class _ParameterFile:
    def __init__(self, text: str, folder: Path) -> None:
        self._folder = folder
        self._notices: list[str] = []
        self._further_starts: list[dict[int, float]] = []
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        for entry in read_entries(text):
            self._entries[entry.name].append(entry)
        self._check_names()
        self._size = self._required("DIMENSION").integer(least=1)
        if self._size > MOST_VARIABLES:
            raise self._required("DIMENSION").error(f"it can be at most {MOST_VARIABLES}.")

    def translate(self, with_surrogate: bool) -> Translation:
        blackbox = {"protocol": "nomad", "outputs": self._outputs(), **self._command(self._required("BB_EXE"))}
        if (redirection := self._single("BB_REDIRECTION")) and not redirection.boolean():
            blackbox["output_file"] = f"{NOMAD_INPUT_FILE}.output"
        spec: dict[str, Any] = {"variables": self._variables()}
        if _EQUALITY in blackbox["outputs"] or blackbox["outputs"].count("OBJ") > 1:
            blackbox["outputs"], goal = _as_formulas(blackbox["outputs"])
            spec |= goal
        spec |= self._stopping()
        if with_surrogate and (command := self._surrogate()):
            blackbox["command_at"] = {"surrogate": command}
            times = self._limit("EVAL_SURROGATE_COST") or self._limit("SGTE_COST")
            spec["fidelities"] = [{"name": "surrogate"} | ({"cost": 1 / times} if times else {}), {"name": "blackbox"}]
            spec["max_cost"] = spec.pop("max_evals", None)  # NOMAD too counts so many of its runs as one.
        if "objectives" in spec and spec.pop("target") is not None:
            self._notices.append("F_TARGET and STOP_IF_FEASIBLE cannot stop a run that has several objectives.")
        seed = entry.integer(least=-1) if (entry := self._single("SEED")) else 0
        if seed >= 0:
            spec["seed"] = seed
        return Translation(spec, blackbox, self._limit("MAX_TIME"), self._notices, self._starts(spec))

    def _stopping(self) -> dict[str, Any]:
        budgets = [self._limit(name) for name in ("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL")]
        if (samples := self._single("LH_EVAL")) and samples.integer(least=0):
            budgets.append(samples.integer(least=0))
            self._notices.append("LH_EVAL is taken as the budget, which is spent on optimizing and not on sampling.")
        size = self._limit("BB_MAX_BLOCK_SIZE") or 1
        if size > 1:
            self._notices.append("BB_MAX_BLOCK_SIZE: the program gets one point at a time. Use --workers for more.")
        if blocks := self._limit("MAX_BLOCK_EVAL"):
            budgets.append(blocks * size)
        stopping: dict[str, Any] = {"target": None}
        if any(budgets):
            stopping["max_evals"] = min(filter(None, budgets))
        if target := self._single("F_TARGET"):
            stopping["target"] = target.number(target.word())
        if (feasible := self._single("STOP_IF_FEASIBLE")) and feasible.boolean():
            stopping["target"] = _ANY_VALUE
        if others := [name for name in _OTHER_STOPS if self._entries.get(name)]:
            end = "its budget is spent" if any(budgets) else "is stopped. MAX_BB_EVAL or --max-evals sets a budget"
            self._notices.append(f"{', '.join(others)} cannot stop this run. It goes on until it converges or {end}.")
        return stopping

    def _starts(self, spec: dict[str, Any]) -> list[dict[str, float]]:
        """Fixed variables are left out, since they are the same in all."""
        variables = spec["variables"]
        free = [at for at, each in enumerate(variables) if each["lower"] is None or each["lower"] != each["upper"]]
        first = {at: variable["start"] for at, variable in enumerate(variables) if variable["start"] is not None}
        starts = [first, *self._further_starts] if self._further_starts else []
        return [{variables[at]["name"]: start[at] for at in free if at in start} for start in starts]

    def _check_names(self) -> None:
        ignored = []
        for name, (entry, *others) in self._entries.items():
            if name in _SINGLE and others and name != "SGTE_EXE":
                raise others[0].error(f"it is also given on line {entry.line}. Keep one.")
            if name in _ARRAYS + _SINGLE + _OTHER_STOPS:
                continue
            if name in _CANNOT_HONOUR and (name.endswith("_EXE") or entry.boolean()):
                raise entry.error("framesearch cannot honour it. Remove it to optimize without it.")
            if near := difflib.get_close_matches(name, _ARRAYS + _SINGLE[:-4], n=1, cutoff=0.88):
                raise entry.error(f"unknown entry. Did you mean {near[0]}?")
            if not re.fullmatch(r"[A-Z]\w*", name):
                raise entry.error("this is no entry's name. Keep each entry on one line, and start a comment with #.")
            ignored.append(name)
        if ignored:
            self._notices.append(f"ignoring {', '.join(ignored)}.")

    def _single(self, name: str) -> Entry | None:
        return next(iter(self._entries[name]), None)

    def _required(self, name: str) -> Entry:
        if entry := self._single(name):
            return entry
        raise InputError(name, "it is missing, and a NOMAD parameter file needs it.")

    def _limit(self, name: str) -> int | None:
        entry = self._single(name)
        return None if entry is None or entry.word().upper() in ("INF", "+INF", "-1") else entry.integer(least=1)

    def _outputs(self) -> list[str]:
        entry = self._single("BB_OUTPUT_TYPE")
        if entry is None:
            return ["OBJ"]
        words = [word.upper() for word in entry.split_at_brackets().words if word not in "()"]
        for word in words:
            if word not in {"OBJ", _EQUALITY} | CONSTRAINT_WORDS | IGNORED_WORDS:
                raise entry.error(f"framesearch cannot honour {word}. Use OBJ, PB, EB, EQPB, CSTR or NOTHING.")
        if not 1 <= words.count("OBJ") <= MOST_OBJECTIVES:
            raise entry.error(f"it has {words.count('OBJ')} objectives (OBJ). Give 1 to {MOST_OBJECTIVES}.")
        if "CNT_EVAL" in words:
            self._notices.append("ignoring the output CNT_EVAL: every call counts as an evaluation.")
        return words

    def _surrogate(self) -> list[str] | None:
        """The run does not need it, so one that cannot be started is left out."""
        if (entry := self._single("SURROGATE_EXE") or self._single("SGTE_EXE")) is None:
            return None
        if entry.name == "SGTE_EXE" and len(entry.words) == 2:  # NOMAD 3 lets it name the black box first.
            entry = replace(entry, words=entry.words[1:])
        try:
            command: list[str] = self._command(entry)["command"]
            if shutil.which(command[0]):
                return command
            raise entry.error(f"there is no program {command[0]}.")
        except InputError as error:
            self._notices.append(f"{error} The run goes on without a surrogate.")
            return None

    def _command(self, entry: Entry) -> dict[str, Any]:
        """NOMAD puts its problem folder before each word with no `$`, and hands the line to a shell. We use none."""
        words = " ".join(entry.words).split()
        if not words:
            raise entry.error("it names no program.")
        if special := re.search(r"[|&;<>`()*?\"']", " ".join(words)):
            raise entry.error(f"{special[0]} needs a shell, and none is used. Put the line in a script, and name that.")
        arguments = [_expand(word) for word in words]
        folder = self._folder_with(next((word for word in arguments if "/" in word or "." in word[1:]), words[0]))
        for index, word in enumerate(words):
            if not word.startswith("$") and (folder / arguments[index]).exists():
                arguments[index] = str((folder / arguments[index]).absolute())
        if re.match(r"\w+=", arguments[0]):
            arguments.insert(0, "env")
        return {"command": arguments, "spec_dir": folder}

    def _folder_with(self, path: str) -> Path:
        """The file's own folder, unless only the working folder has `path`: some files are written for that."""
        return Path() if not (self._folder / path).exists() and Path(path).exists() else self._folder

    def _variables(self) -> list[dict[str, Any]]:
        start = self._start()
        lower, upper, steps = (self._numbers(name) for name in ("LOWER_BOUND", "UPPER_BOUND", "GRANULARITY"))
        fixed, kinds = self._fixed(start), self._kinds()
        unstarted = []
        variables = []
        for index in range(self._size):
            low, high, step = lower.get(index), upper.get(index), steps.get(index) or None
            if kinds.get(index) == "B":
                low, high = 0, 1
            if step:  # NOMAD's grid goes through 0, and ours through the lower bound or the start.
                low = low and _round_up(low, step)
                if index in start and _round_up(start[index], step) != start[index]:
                    raise InputError(f"X0, index {index}", f"{start[index]} is no multiple of its GRANULARITY, {step}.")
            if index in fixed:
                if not _bound(low, -math.inf) <= fixed[index] <= _bound(high, math.inf):
                    raise InputError(f"FIXED_VARIABLE, index {index}", f"{fixed[index]} is outside the bounds.")
                start[index] = low = high = fixed[index]
            if index not in start:
                unstarted.append(index)
                if math.isinf(_bound(low, -math.inf)) or math.isinf(_bound(high, math.inf)):
                    start[index] = min(max(0.0, _bound(low, -math.inf)), _bound(high, math.inf))
            kind = "float" if kinds.get(index, "R") == "R" else "int"
            variables.append(
                {"name": f"x{index + 1}", "start": start.get(index), "lower": low, "upper": high}
                | {"type": kind, "step": step}
            )
        if unstarted:
            which = "" if len(unstarted) == self._size else f" for index {', '.join(map(str, unstarted[:10]))}"
            self._notices.append(
                f"there is no X0{which}, so the start is the middle of the bounds, or as near 0 as may be with fewer "
                "than two. No cache or sample of NOMAD's is used."
            )
        return variables

    def _numbers(self, name: str) -> dict[int, float]:
        return {
            at: value for entry in self._entries[name] for at, value in entry.array(self._size, entry.number).items()
        }

    def _kinds(self) -> dict[int, str]:
        kinds: dict[int, str] = {}
        for entry in self._entries["BB_INPUT_TYPE"]:
            kinds |= entry.array(self._size, str.upper)
            if unknown := set(kinds.values()) - {"R", "I", "B"}:
                raise entry.error(f"framesearch cannot honour {unknown.pop()}. Use R, I or B.")
        return kinds

    def _fixed(self, start: dict[int, float]) -> dict[int, float]:
        fixed: dict[int, float] = {}
        for entry in self._entries["FIXED_VARIABLE"]:
            if len(entry.split_at_brackets().words) == 1:
                indices = entry.indices(entry.word(), self._size)
                if not start.keys() >= set(indices):
                    raise entry.error("it fixes a variable at its X0 value, but X0 gives none.")
                fixed |= {index: start[index] for index in indices}
            else:
                fixed |= entry.array(self._size, entry.number)
            for index, value in fixed.items():
                if start.get(index, value) != value:
                    raise entry.error(f"it fixes index {index} at {value}, but X0 has {start[index]}.")
        return fixed

    def _start(self) -> dict[int, float]:
        numbered: dict[int, dict[int, float]] = defaultdict(dict)
        unnumbered = []
        for entry in self._entries["X0"]:
            words, number = entry.split_at_brackets().words, 0
            if len(words) > 2 and words[0].isdecimal():  # A leading integer numbers the start point.
                number, entry = int(words[0][:9]), replace(entry, words=words[1:])
            is_file = len(entry.words) == 1 and not entry.word().startswith(("(", "*"))
            for values in self._starts_in_file(entry) if is_file else [entry.array(self._size, entry.number)]:
                if len(numbered[number]) == len(values) == self._size:
                    unnumbered.append(values)
                else:
                    numbered[number] |= values
        first, *others = [numbered[number] for number in sorted(numbered)] or [{}]
        self._further_starts = [first | start for start in unnumbered + others]
        return first

    def _starts_in_file(self, entry: Entry) -> list[dict[int, float]]:
        path = self._folder_with(entry.word()) / entry.word()
        try:
            words = tidy(decode(path.read_bytes())[0]).split()
        except OSError as error:
            raise entry.error(f"cannot read {path}: {error.strerror}.") from None
        if not words or len(words) % self._size:
            raise entry.error(f"{path} has {len(words)} values, which are not points of DIMENSION {self._size}.")
        numbers = list(map(entry.number, words))
        return [dict(enumerate(numbers[at : at + self._size])) for at in range(0, len(numbers), self._size)]


def _as_formulas(words: list[str]) -> tuple[list[str], dict[str, Any]]:
    """A name for each output, and the goal: only formulas can be equalities, or several objectives."""
    objectives = [f"f{number}" for number in range(1, words.count("OBJ") + 1)]
    goal = {"objectives": objectives} if objectives[1:] else {"objective": "f"}
    unnamed = iter(objectives if objectives[1:] else ["f"])
    names: list[str] = []
    constraints: list[str] = []
    for word in words:
        if word == _EQUALITY or word in CONSTRAINT_WORDS:
            names.append(f"c{len(constraints) + 1}")
            constraints.append(f"{names[-1]} {'==' if word == _EQUALITY else '<='} 0")
        else:
            names.append(next(unnamed) if word == "OBJ" else "ignore")
    return names, goal | {"constraints": constraints}


def _expand(word: str) -> str:
    """A leading `$` keeps a word as written. What the shell would then expand is expanded here."""
    if (variable := re.match(r"\$(\w+)/", word)) and variable[1] in os.environ:
        return os.path.expandvars(word)
    return os.path.expanduser(os.path.expandvars(word.removeprefix("$")))  # noqa: PTH111 (a word, not a path)


def _round_up(number: float, step: float) -> float:
    """In decimals, where 0.6 is a multiple of 0.2. A senseless step is left for the spec's own check."""
    if not (math.isfinite(number) and 0 < step < math.inf):
        return number
    return float(math.ceil(Decimal(repr(number)) / Decimal(repr(step))) * Decimal(repr(step)))


def _bound(bound: float | None, absent: float) -> float:
    return absent if bound is None or math.isinf(bound) else bound
