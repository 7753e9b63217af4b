"""`Command`: an external program that can be called like a function."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import ClientError, EvaluationError
from ..problem import Problem, Value, numbered
from ..records import SessionState, session_key
from .folders import TrialFolders
from .settings import Settings
from .simulator import Simulator


class Command(Settings):
    """An external program as a black box: `session.run(Command(["./simulate", "--span", "{span}"], timeout=600))`.

    The keywords are the fields of a spec file's [blackbox] table. Paths start from `spec_dir`, by default the
    working folder. A mistake in them raises BlackBoxError.
    """

    def check(self, spec: Mapping[str, Any]) -> list[str]:
        """Raises BlackBoxError if the command cannot work for this spec, and lists what else looks like a mistake.

        It runs and writes nothing. The spec itself is not checked.
        """
        try:
            problem = Problem.from_spec(spec.get("name") or "session", spec)
        except (AttributeError, KeyError, TypeError):
            raise ClientError(f"Give a spec with `x0` or named `variables`, not {spec!r:.80}.") from None
        return Simulator(self, problem).notices

    def best_folder(self, state: SessionState) -> Path | None:
        """The folder of that session's best trial, unless it ran elsewhere, was added, or has been removed."""
        folders = TrialFolders(self.trials_folder(state.name), self.keep_all)
        return folders.best(session_key(state), state.best.id) if state.best else None

    def __call__(self, x: Sequence[Value] | Mapping[str, Value]) -> float | list[float]:
        """Runs the program once, outside any session, in a folder that is removed afterwards.

        `x` is a mapping of names to values, or a list for x1, x2, ... The answer is the program's one number, or
        the list of its objective or residuals and its constraints. A failure raises EvaluationError.
        """
        if hasattr(x, "tolist"):
            x = x.tolist()
        params = dict(x) if isinstance(x, Mapping) else dict(zip(numbered("x", len(x)), x, strict=True))
        problem = Problem("command", tuple(params), numbered("constraint_", self.declared_constraints), True)
        with tempfile.TemporaryDirectory(prefix="framesearch-", ignore_cleanup_errors=True) as scratch:
            outputs = self.outputs or (1 if self.protocol == "dakota" else None)
            outcome = Simulator(replace(self, trials_dir=scratch, outputs=outputs), problem).evaluate(1, params)
        if outcome.reason:
            raise EvaluationError(outcome.reason)
        numbers: list[float] = outcome.result["residuals"] + outcome.result.get("constraints", [])
        return numbers[0] if len(numbers) == 1 else numbers
