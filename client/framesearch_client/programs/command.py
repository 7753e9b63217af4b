"""`Command`: an external program that can be called like a function."""

import os
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from framesearch_formats.vectors import flattened, nested, sizes_in
from framesearch_formats.wording import brief, suggestion

from ..errors import BlackBoxError, ClientError, EvaluationError
from ..problem import Problem, Value, numbered
from ..records import Rehearsal, SessionState, Trial, names_of, session_key
from ..work.signals import termination_unwinds
from .copies import OUR_OWN
from .folders import TrialFolders
from .inputs import Point
from .settings import Settings
from .setups import setup_of
from .simulator import Simulator

_WROTE_BESIDE_THE_SPEC = (
    "The program wrote {} in the spec's folder, where two runs at once would write over each other's. If it reads that "
    "file back, list its own files under `copy`, which gives each run a folder."
)


class Command(Settings):
    """An external program as a black box: `session.run(Command(["./simulate", "--span", "{span}"], timeout=600))`.

    The keywords are the fields of a spec file's [blackbox] table. Paths start from `spec_dir`, by default the
    working folder. A mistake in them raises BlackBoxError.
    """

    def check(
        self, spec: Mapping[str, Any], formulas: Mapping[str, Any] | None = None, *, here: bool = True
    ) -> list[str]:
        """Raises BlackBoxError if the command cannot work for this spec, and lists what else looks like a mistake.

        It runs and writes nothing. The spec itself is not checked. `formulas` is that of a `SessionState`.
        Without `here`, the program need not be installed on this machine.
        """
        notices = Simulator(self, _problem(spec, formulas), here).notices
        names = [each if isinstance(each, str) else each.get("name") for each in spec.get("fidelities") or ()]
        if unknown := [name for name in self.command_at or () if name not in names]:
            fix = suggestion(str(unknown[0]), list(filter(None, names))) if any(names) else "Add fidelities with names."
            raise BlackBoxError(f"command_at: {unknown[0]!r} is not a fidelity. {fix}")
        return notices

    def rehearse(
        self, spec: Mapping[str, Any], formulas: Mapping[str, Any] | None, trial: Trial, folder: Path | None = None
    ) -> Rehearsal:
        """Runs the trial once, outside any session, and keeps its folder. Given a folder, it only reads that."""
        simulator = Simulator(self, _problem(spec, formulas))
        point = Point(trial.id, flattened(trial.params), trial.derived, names_of(trial))
        if folder is None:
            before = self._files_where_all_run()
            with termination_unwinds(stop := threading.Event()):
                outcome = simulator.attempt(point, stop, "check")
            if written := sorted(name for name, _ in self._files_where_all_run() - before):
                outcome = replace(outcome, doubts=(*outcome.doubts, _WROTE_BESIDE_THE_SPEC.format(brief(written[0]))))
            if outcome.folder:
                point.save(Path(outcome.folder))
        else:
            point = Point.saved_in(folder) or point
            outcome = simulator.read_again(folder.absolute(), point)
        place = Path(outcome.folder) if outcome.folder else None
        launches = simulator.inputs.launches(place, point) if place and outcome.command else []
        steps = [list(each.arguments) for each in launches]
        last = steps.index(list(outcome.command)) if list(outcome.command) in steps else len(steps) - 1
        launch = launches[last] if launches else None
        return Rehearsal(
            params=nested(point.params, sizes_in(spec)),
            case=point.names.get("case"),
            fidelity=point.names.get("fidelity"),
            folder=place,
            command=list(outcome.command),
            earlier_commands=steps[:last],
            env=dict(launch.env) if launch else {},
            stdin=launch.stdin if launch else None,
            inputs=simulator.inputs.changed_lines(place, point) if place and launch else [],
            account=list(outcome.account),
            doubts=list(outcome.doubts),
            result=outcome.result | ({"failed": outcome.reason} if outcome.reason else {}),
        )

    def _files_where_all_run(self) -> set[tuple[str, int]]:
        """The name of each, and when it was written."""
        entries = () if self.runs_in_trial_folder else os.scandir(self.spec_dir)
        files = (each for each in entries if each.is_file() and not OUR_OWN.fullmatch(each.name))
        return {(each.name, each.stat().st_mtime_ns) for each in files}

    def best_folder(self, state: SessionState) -> Path | None:
        """The folder of that session's best trial, unless it ran elsewhere, was added, or has been removed."""
        folders = TrialFolders(self.trials_folder(state.name), self.keep_all)
        return folders.best(session_key(state), state.best.id) if state.best else None

    def changed_since(self, state: SessionState) -> list[str]:
        """The input files and rules that are not as they were for that session's best result, if no result has them."""
        setups = {each["digest"]: each["files"] for each in state.setups}
        if not state.best or (then := setups.get(state.best.setup)) is None:
            return []
        try:
            own = setup_of(Simulator(self, _problem(state.spec, state.formulas)).digests())
        except (BlackBoxError, OSError):
            return []
        now = own["setup_files"]
        return [] if own["setup"] in setups else sorted(name for name in then | now if then.get(name) != now.get(name))

    def __call__(self, x: Sequence[Value] | Mapping[str, Value]) -> float | list[float] | dict[str, Any]:
        """Runs the program once, outside any session, in a folder that is removed afterwards.

        `x` is a mapping of names to values, or a list for x1, x2, ... The answer is the program's one number, or
        the list of its objective or residuals and its constraints; with `read` or `reduce`, the mapping of those
        outputs. A failure raises EvaluationError.
        """
        if hasattr(x, "tolist"):
            x = x.tolist()
        params: dict[str, Any] = dict(x) if isinstance(x, Mapping) else dict(zip(numbered("x", len(x)), x, strict=True))
        sizes = {name: len(value) for name, value in params.items() if isinstance(value, list)}
        variables, named = tuple(flattened(params)), [*(self.read or ()), *(self.reduce or ())]
        named = [name for name in named if name not in self.reductions.inputs]
        problem = Problem("command", variables, numbered("constraint_", self.declared_constraints), True, sizes=sizes)
        if named:
            problem = Problem("command", variables, outputs=tuple(named), sizes=sizes)
        with tempfile.TemporaryDirectory(prefix="framesearch-", ignore_cleanup_errors=True) as scratch:
            outputs = self.outputs or (1 if self.protocol == "dakota" and not named else None)
            outcome = Simulator(replace(self, trials_dir=scratch, outputs=outputs), problem).evaluate(1, params)
        if outcome.reason:
            raise EvaluationError(outcome.reason)
        if named:
            return {name: outcome.result["outputs"][name] for name in named}
        numbers: list[float] = outcome.result["residuals"] + outcome.result.get("constraints", [])
        return numbers[0] if len(numbers) == 1 else numbers


def _problem(spec: Mapping[str, Any], formulas: Mapping[str, Any] | None) -> Problem:
    try:
        return Problem.from_spec(spec.get("name") or "session", spec, formulas)
    except (AttributeError, KeyError, TypeError):
        raise ClientError(f"Give a spec with `x0` or named `variables`, not {spec!r:.80}.") from None
