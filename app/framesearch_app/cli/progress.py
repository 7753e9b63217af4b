"""A run's progress: redrawn in place on a terminal, and as plain lines anywhere else."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from framesearch_client import ClientError, RequestError, Session, SessionState, Trial
from framesearch_formats.wording import counted, kind_of_failure

from . import analysis_report, goal_report, report

_CLIENT_LOG = logging.getLogger("framesearch_client")
_REDRAW_SECONDS = 0.5
_MOST_REASONS_SHOWN = 10
_OUTLOOK_SHARE = 0.05  # Of the time, so that quick black boxes are not held up.


class Progress(logging.Handler):
    """Also shows what the client logs, so that it does not tear the live display."""

    def __init__(self, session: Session, stream: TextIO, max_time: float | None) -> None:
        super().__init__()
        self._session = session.limited(retry_for=0)
        self._first = self._state = session.state()
        self._stream = stream
        self._console = Console(file=stream, highlight=False, markup=False, emoji=False)
        self._live = stream.isatty() and not self._console.is_dumb_terminal
        self._spinner = Spinner("dots", style="cyan")
        self._max_time = max_time
        self._started = self._last_result_at = time.monotonic()
        self._reasons: set[str] = set()
        self._outlook: Mapping[str, Any] | None = None
        self._outlook_of: int | None = None  # The count of evaluations.
        self._outlook_due = 0.0
        self._news = threading.Event()
        self._ended = threading.Event()

    @contextlib.contextmanager
    def shown(self, place: str, url: str) -> Iterator[None]:
        state = self._first
        if state.status == "finished":
            self._say(f"Session {state.name} in {place} has already finished.")
        else:
            carrying_on = f", carrying on after {counted(state.evaluations, 'evaluation')}" if state.evaluations else ""
            self._say(f"Session {state.name} in {place}{carrying_on}")
            self._say(f"Dashboard: {url}/#/{state.name}")
        with contextlib.ExitStack() as stack:
            stack.callback(self._news.set)
            stack.callback(self._ended.set)
            stack.callback(_CLIENT_LOG.setLevel, _CLIENT_LOG.level)
            _CLIENT_LOG.setLevel(logging.INFO)
            _CLIENT_LOG.addHandler(self)
            stack.callback(_CLIENT_LOG.removeHandler, self)
            if self._live:
                stack.enter_context(Live(console=self._console, get_renderable=self._display, transient=True))
            threading.Thread(target=self._follow if self._live else self._print_lines, daemon=True).start()
            yield

    def note_result(self, trial: Trial, result: Mapping[str, Any]) -> None:
        self._news.set()
        reason = result.get("failed")
        if reason and kind_of_failure(reason) not in self._reasons and len(self._reasons) < _MOST_REASONS_SHOWN:
            self._reasons.add(kind_of_failure(reason))
            self._say(
                f"Trial {trial.id}{f' in the case {trial.case}' if trial.case else ''} failed: {reason}", "yellow"
            )

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno <= logging.INFO:
            self._say(record.getMessage())
        elif self._live:
            self._say(record.getMessage(), "yellow")
        else:
            with contextlib.suppress(OSError):
                print(record.getMessage(), file=sys.stderr, flush=True)

    def _follow(self) -> None:
        while not self._ended.wait(_REDRAW_SECONDS):
            self._refresh()

    def _print_lines(self) -> None:
        """A line for each result, but ever fewer when they come fast, so that a night's log stays short."""
        while self._news.wait() and not self._ended.is_set():
            self._news.clear()
            if self._refresh() and not self._ended.is_set():
                self._say(f"[{_clock(self._elapsed)}] " + "  ".join(" ".join(fact) for fact in self._facts()))
            self._ended.wait(min(1 + self._elapsed / 10, 60))

    def _refresh(self) -> bool:
        try:
            state = self._session.state()
            self._refresh_outlook(state.evaluations)
        except (ClientError, RuntimeError):  # The worker reports a lost server. A closed client means the end.
            return False
        if state.evaluations != self._state.evaluations:
            self._last_result_at = time.monotonic()
        self._state = state
        return True

    def _refresh_outlook(self, evaluations: int) -> None:
        if evaluations != self._outlook_of and (began := time.monotonic()) >= self._outlook_due:
            with contextlib.suppress(RequestError):  # An older server has no outlook.
                self._outlook = self._session.outlook()["outlook"]
            self._outlook_of, self._outlook_due = evaluations, began + (time.monotonic() - began) / _OUTLOOK_SHARE

    def _display(self) -> RenderableType:
        state = self._state
        top = Table.grid(padding=(0, 1))
        bar = ProgressBar(*_budget_and_spent(state), width=40, complete_style="cyan")
        top.add_row(self._spinner, bar, Text(f"{_clock(self._elapsed)}, {state.pending} running", "dim", no_wrap=True))
        facts = (Text.assemble((f"{label} ", "dim"), (value, "bold")) for label, value in self._facts())
        return Group(top, Text("  ") + Text("   ").join(facts))

    def _facts(self) -> list[tuple[str, str]]:
        state, left = self._state, self._seconds_left()
        facts = [
            ("evaluations", report.evaluations(state)),
            ("front" if state.objectives else "best", report.best_value(state)),
        ]
        facts += [("cost", report.cost(state))] * bool(state.spec.get("fidelities") or state.spec.get("max_cost"))
        facts += [("failures", str(state.failed)), ("time left", "unknown" if left is None else _clock(left))]
        if state.best and state.best.limits and not (state.objectives and state.best.feasible):
            facts.append(("limits", goal_report.brief_limits(state.best.limits)))
        if self._outlook:
            facts.append(("likely gain", analysis_report.brief_outlook(self._outlook, state)))
        return facts

    def _seconds_left(self) -> float | None:
        """Until the budget or the time is spent, at this run's pace. Convergence may come sooner."""
        limits = [] if self._max_time is None else [self._max_time - self._elapsed]
        budget, spent = _budget_and_spent(self._state)
        if budget and (made := spent - _budget_and_spent(self._first)[1]) > 0:
            pace = (self._last_result_at - self._started) / made
            limits.append((budget - spent) * pace - min(time.monotonic() - self._last_result_at, pace))
        return max(min(limits), 0) if limits else None

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _say(self, line: str, style: str = "") -> None:
        with contextlib.suppress(OSError):  # A closed pipe or terminal must not end the run.
            if self._live:
                self._console.print(Text(line, style), soft_wrap=True)
            else:
                self._stream.write(line + "\n")
                self._stream.flush()


def _budget_and_spent(state: SessionState) -> tuple[float | None, float]:
    if state.spec.get("max_cost"):
        return state.spec["max_cost"], state.spent or 0
    return state.spec.get("max_evals"), state.evaluations


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}"
