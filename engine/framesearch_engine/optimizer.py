"""The layer that faces the user: variables, trial ids, budget, best point, failures and repeats."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, cast

import numpy as np

from framesearch_formats.wording import brief

from .answers import best_of, follow_the_front, front_of, front_values, growth_of
from .arrays import Vector
from .data.dataset import Dataset
from .data.repeats import Repeats
from .data.trail import Trail
from .errors import InputError, suggest
from .findings import diagnosis_of, findings_of
from .history import History, rebuilt_run
from .methods import METHODS
from .old_states import upgraded
from .outlook import Outlook, outlook_of
from .problem import Outcome, Problem
from .problem.known import KnownLimits
from .problem.space import Space
from .problem.variable import Value
from .proposing import Proposer
from .run import OpenTrial, Record, Run
from .spec.reporting import reported_at
from .spec.results import NOTHING, Result, completed_point, read_point, read_result, read_told
from .spec.spec import STOPPING_FIELDS, Spec, parse_spec
from .state import decode, encode
from .stopping import StopReason, end_of_search, is_covered

STATE_VERSION = 3


@dataclass(frozen=True)
class Trial:
    """A point to evaluate. `x` lists the values in the order of the variables, and `params` names them."""

    id: int
    x: list[Any]
    params: dict[str, Any]
    derived: dict[str, Any] = field(default_factory=dict)  # The spec's derived formulas of variables alone.
    case: str | None = None  # With `cases` or `fidelities`, the names of this run's. `params` has their values too.
    fidelity: str | None = None


@dataclass(frozen=True)
class Best:
    """The best result so far. `id` is its trial's, or None if it was added."""

    x: list[Any]
    params: dict[str, Any]
    value: float
    feasible: bool
    id: int | None
    outputs: dict[str, Any] | None = None
    error: float | None = None  # With `noisy`, `value` is the estimated mean at `x`, and this is its standard error.
    values: list[float] | None = None  # With `objectives`, one for each. `value` is the first.
    errors: list[float] | None = None
    cases: dict[str, dict[str, Any]] | None = None  # With `cases`, the outputs in each, in place of `outputs`.
    limits: list[dict[str, Any]] | None = None  # With `cases`, each with the `case` in which it is worst.
    derived: dict[str, Any] = field(default_factory=dict)  # The spec's derived formulas that are numbers.


class Optimizer:
    """An optimization run that hands out points and takes their values. Its arguments are the spec's fields."""

    def __new__(cls, **spec: Any) -> Self:
        if cls is Optimizer and any(spec.get(field) is not None for field in ("cases", "fidelities")):
            from .designs.optimizer import DesignOptimizer  # It stands on this class.

            return cast(Self, super().__new__(DesignOptimizer))
        return super().__new__(cls)

    def __init__(self, **spec: Any) -> None:
        seed = secrets.randbelow(2**31) if spec.get("seed") is None else spec["seed"]
        self._begin(parse_spec({**spec, "seed": seed}))

    @classmethod
    def _of(cls, spec: Spec, run: Run | None = None) -> Self:
        """One that begins, or else goes on with that run."""
        optimizer = cls.__new__(cls)
        optimizer._take_up(spec, run) if run else optimizer._begin(spec)
        return optimizer

    def _take_up(self, spec: Spec, state: Any) -> None:
        if not isinstance(state, Run):
            raise TypeError(type(state))
        self._configure(spec)
        self._run = state

    @property
    def _state(self) -> Any:
        return self._run

    def _begin(self, spec: Spec) -> None:
        self._configure(spec)
        for_method, for_repeats = np.random.Generator(np.random.PCG64(self.spec.seed)).spawn(2)
        method = METHODS[self.spec.method].begin(self._problem, for_method)
        trail = Trail.empty(len(self.spec.all_variables), len(self.spec.signs))
        self._run = Run(method, Repeats(for_repeats, are_wanted=self.spec.noisy), Dataset.empty(self._problem), trail)
        if self._known and self._known.allows(start := self._space.decode(self._space.start)):
            self._run.spare = start

    def _configure(self, spec: Spec) -> None:
        self._spec = spec
        # Rounding is enough to shake the paper's variants out of the stalls that it reports.
        rounds = spec.method != "paper" or spec.takes_outputs
        self._space = Space(spec.all_variables, METHODS[spec.method].unit, rounds)
        self._known = KnownLimits(spec.goal, self._space) if spec.goal.known_limits else None
        if self._known and (start := self._known.search(self._space.start, bool, np.random.default_rng(0))):
            self._space = self._space.starting_at(start)
            self._known = KnownLimits(spec.goal, self._space)
        norm = None if spec.maximize else spec.norm
        composition = spec.decomposition.composition if spec.decomposition else None
        settings = norm, spec.constraint_count, spec.tolerance, spec.method_options, self._is_new, self._new_point_near
        self._problem = Problem(
            self._space,
            *settings,
            data=self._data,
            composition=composition,
            worst=np.array(spec.worst),
            is_noisy=spec.noisy,
            equalities=spec.goal.equalities,
            known=spec.goal.known_sides,
        )

    @property
    def spec(self) -> Spec:
        """The spec, with its seed and its current stopping fields."""
        return self._spec

    @property
    def evaluations(self) -> int:
        """How many trials have a result, the failed ones included."""
        return self._run.spent - len(self._run.open_trials)

    @property
    def spent(self) -> float:
        """The work that those took, in runs at the last fidelity."""
        return float(self.evaluations)

    @property
    def pending(self) -> list[Trial]:
        """The open trials, oldest first."""
        return [self._trial(trial_id, trial.x) for trial_id, trial in self._run.open_trials.items()]

    @property
    def queued(self) -> int:
        """How many enqueued points have not been given out yet."""
        return len(self._run.queue)

    @property
    def best(self) -> Best | None:
        """None until a result is finite. A feasible point beats any other. Of a front, it is a balanced point."""
        return self._as_best(record) if (record := self._best) else None

    @property
    def front(self) -> list[Best]:
        """The feasible results that no other beats, from the best in the first objective on."""
        if self.spec.objectives:
            return list(map(self._as_best, front_of(self._run, self._problem)))
        return [best] if (best := self.best) and best.feasible else []

    @property
    def front_growth(self) -> dict[str, float] | None:
        """The front's `size`, and the share of its hypervolume, `growth`, that the last `over` results added."""
        if not self.spec.objectives:
            return None
        growth, over = growth_of(self._run, self._problem)
        return {"size": len(front_values(self._run, self._problem)), "growth": growth, "over": over}

    @property
    def failure(self) -> str | None:
        """Why no point can be given out; or else why the formulas last failed a trial."""
        if self._known and self._is_covered and (broken := self._known.broken(self._space.decode(self._space.start))):
            return (
                f"no point within the bounds was found to meet the constraints on the variables; the start breaks "
                f"{', '.join(map(brief, broken[:5]))}. Loosen them, or start from a point that meets them"
            )
        return self._run.last_failure

    @property
    def notes(self) -> list[str]:
        """Sentences on what the results so far suggest, such as that they are noisy."""
        return findings_of(self._run, self._problem, self._is_covered)

    @property
    def done(self) -> bool:
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        run, spec = self._run, self.spec
        if run.stopped:
            return "stopped"
        # The user's own points are evaluated even when the search has ended, as far as the budget goes.
        if (run.queue or run.open_from_queue) and self.evaluations < (spec.max_evals or math.inf):
            return None
        return self._end_of_search

    @property
    def _end_of_search(self) -> StopReason | None:
        return end_of_search(self._run, self.spec, self._problem, self._known)

    @property
    def _is_covered(self) -> bool:
        return is_covered(self._run, self._space, self._known)

    @property
    def _proposer(self) -> Proposer:
        return Proposer(self._run, self._problem, self._known)

    @property
    def _best(self) -> Record | None:
        return best_of(self._run, self._problem)

    def outlook(self, runs: int | None = None) -> Outlook | None:
        """What so many more results are likely to gain, 10(n+1) by default. None while the results cannot tell."""
        check_count("runs", 1 if runs is None else runs, 1)
        outlook = outlook_of(self.spec, self._run.trail, runs and int(runs), self._end_of_search)
        return outlook if isinstance(outlook, Outlook) else None

    def ask(self, count: int = 1) -> list[Trial]:
        """Up to `count` new trials. None at all means that the run is done, or needs a result first."""
        check_count("count", count, 0)
        trials: list[Trial] = []
        while len(trials) < count and self._run.spent < (self.spec.max_evals or math.inf) and not self._run.stopped:
            if self._run.queue:
                trials.append(self._open_from_queue())
            elif self._end_of_search is None and (trial := self._proposer.next_proposal()):
                trials.append(self._open(trial))
            else:
                break
        return trials

    def enqueue(self, x: Any) -> None:
        """Have a point given out before any of the method's, unless it is queued or open already.

        `x` is a list, or a mapping in which the variables that are left out take the best point's values.
        """
        run = self._run
        x = completed_point(self.spec, x, best.x if (best := self._best) else None)
        if x not in run.queue and all(x != trial.x for trial in run.open_trials.values()):
            run.queue.append(x)

    def tell(self, id: int, value: Any = NOTHING, constraints: Any = None, *, outputs: Any = None) -> bool:
        """Record a trial's outputs; or with no `objective` its value, or its residuals when `norm` is set.

        None, NaN and infinities mean failed. The first result for a trial stands: a second gives False.
        """
        if (trial := self._open_trial(id)) is None:
            return False
        return self.take(id, trial.x, self._read(trial.x, (value, constraints, outputs), added=False))

    def add(self, x: Any, value: Any = NOTHING, constraints: Any = None, *, outputs: Any = None) -> None:
        """Record a result that was not asked for, at a list or a mapping of values. It costs none of the budget.

        With `norm` set, `value` is the residuals, or a bare number for the objective itself.
        """
        x = self.read_point(x)
        self.take(None, x, self._read(x, (value, constraints, outputs), added=True))

    def take(self, id: int | None, x: list[Any], result: Result) -> bool:
        """For services: `tell`, or with no id `add` at the checked point `x`, for a result that is judged already."""
        run = self._run
        if id is None:
            outcome = self._record(None, x, result, is_users=True)
            run.repeats.note_added(self._space, x, outcome)
            self._proposer.observe(None, self._space.encode(x), outcome)
            self._proposer.keep_a_spare(x)
            return True
        if (trial := self._open_trial(id)) is None:
            return False
        del run.open_trials[id]
        if is_users := id in run.open_from_queue:
            run.open_from_queue.remove(id)
        if trial.point is None:
            return True
        # A surrogate of points on an equality would expect much of every point that is off it.
        proposed = trial.point if self._known and self._known.has_equality else None
        outcome = self._record(int(id), trial.x, result, is_users, proposed)
        run.repeats.note_told(trial.x, outcome)
        for key in trial.keys:
            self._proposer.observe(key, trial.point, outcome)
        has_converged = follow_the_front(run, self._problem) or run.method.converged
        if has_converged and self.spec.tolerance > 0 and not run.converged:
            run.converged, run.stalled_by = True, diagnosis_of(run, self._problem).doubt
        return True

    def update(self, **changes: Any) -> None:
        """Change `max_evals`, `target`, `min_gain`, `max_cost`, `tolerance` or `stopped`. None removes a limit."""
        stopped = changes.pop("stopped", None)
        if not isinstance(stopped, bool | None):
            raise InputError("stopped", f"should be true or false, not {brief(stopped)}")
        for name in changes:
            if name not in STOPPING_FIELDS:
                raise InputError(name, f"cannot be updated; {suggest(name, [*STOPPING_FIELDS, 'stopped'])}")
        spec, before = parse_spec(self.spec.to_json() | changes), self.spec.tolerance
        self._change(spec, spec.tolerance < before or before == 0, stopped)

    def _change(self, spec: Spec, reopens: bool, stopped: bool | None) -> None:
        self._configure(spec)
        if reopens:
            self._run.reopen()
        if stopped is not None:
            self._run.stopped = stopped

    def read_result(self, value: Any, constraints: Any = None, *, added: bool = False) -> Result:
        """Check a result of a spec with no `objective` as `tell` or `add` would, without recording it."""
        return read_result(self.spec, self._run.residual_count, value, constraints, added)

    def read_point(self, x: Any) -> list[Any]:
        """Check a point as `add` would, and give its values in their standard form."""
        return read_point(self.spec, x)

    def reopen(self, x: Any) -> Trial:
        """Repeat an earlier `ask(1)` that gave the point `x`, to rebuild a run from a journal.

        Another numerical build may propose another point. The trial is still at `x`, and the run stays valid.
        """
        x = self.read_point(x)
        if self._run.queue[:1] == [x]:
            return self._open_from_queue()
        trial = self._proposer.next_proposal()
        if trial is None or trial.x != x:
            trial = OpenTrial(x, self._space.encode(x), trial.keys if trial else [None])
        return self._open(trial)

    def to_state(self) -> dict[str, Any]:
        """The whole run as strict JSON."""
        return {"version": STATE_VERSION, "spec": self.spec.to_json(), "run": encode(self._state)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> Self:
        """The run that `to_state` saved. Evaluate its `pending` trials first."""
        version = state.get("version") if isinstance(state, Mapping) else None
        if isinstance(version, int) and version > STATE_VERSION:
            raise InputError("state", f"has format version {version}, from a newer release; upgrade framesearch")
        try:
            spec = parse_spec(state["spec"])
            optimizer = cls.__new__(cls, cases=spec.cases, fidelities=spec.fidelities)
            if version in (1, 2):
                optimizer._configure(spec)
                optimizer._run = upgraded(spec, optimizer._problem, state["run"])
            elif version == STATE_VERSION:
                optimizer._take_up(spec, decode(state["run"]))
            else:
                raise ValueError(version)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError("state", "is damaged, or not a saved run; pass what to_state gave, unchanged") from error
        return optimizer

    @classmethod
    def from_history(cls, spec: Spec, history: History) -> Self:
        """For the server: a run that goes on from these trials, much as the one that made them would have."""
        optimizer = cls.__new__(cls)
        optimizer._configure(spec)
        optimizer._run = rebuilt_run(spec, optimizer._problem, history)
        best, space = optimizer._run.best, optimizer._space
        optimizer._proposer.find_a_spare(space.encode(best.x) if best else space.start)
        return optimizer

    def _open_trial(self, id: object) -> OpenTrial | None:
        return self._run.open_trials.get(checked_id(id, self._run.asked))

    def _read(self, x: list[Value], told: tuple[object, object, object], added: bool) -> Result:
        return read_told(self.spec, x, self._run.residual_count, told, added)

    def _open(self, trial: OpenTrial) -> Trial:
        run = self._run
        run.asked += 1
        run.open_trials[run.asked] = trial
        run.repeats.note_asked(self._space, trial.x, run.asked)
        self._proposer.keep_a_spare(trial.x)
        return self._trial(run.asked, trial.x)

    def _open_from_queue(self) -> Trial:
        x = self._run.queue.pop(0)
        trial = self._open(OpenTrial(x, self._space.encode(x), [None]))
        self._run.open_from_queue.append(trial.id)
        return trial

    def _record(
        self, trial_id: int | None, x: list[Value], result: Result, is_users: bool, point: Vector | None = None
    ) -> Outcome:
        run, outcome = self._run, result.outcome(self.spec, x)
        run.trail = run.trail.with_result(outcome, was_asked=trial_id is not None)
        run.last_failure = result.failed or run.last_failure
        if result.residuals is not None:
            run.residual_count = len(result.residuals)
        # Under noise the user's result need only beat the estimate, and with several objectives only join the front.
        best = self._best if is_users and run.converged and not self.spec.objectives else None
        run.data = run.data.with_result(self._problem, outcome, (trial_id, x, result.outputs), point)
        if is_users and (run.data.is_on_front[-1] or (best and outcome.rank < best.outcome.rank)):
            run.reopen()
        if result.value is not None and (run.best is None or outcome.rank < run.best.outcome.rank):
            became_feasible = outcome.violation == 0 and run.best is not None and run.best.outcome.violation > 0
            if is_users or became_feasible:  # What the search converged to is no longer the point.
                run.reopen()
            run.best = Record.of(self._space, trial_id, x, outcome, result.outputs)
        return outcome

    def _data(self) -> Dataset:
        return self._run.data

    def _is_new(self, point: Vector) -> bool:
        return self._run.repeats.recall(self._space.decode(point)) is None

    def _new_point_near(self, point: Vector) -> Vector:
        return self._run.repeats.new_point_near(self._space, point)

    def _as_best(self, record: Record) -> Best:
        outcome, signs = record.outcome, self.spec.signs
        values = None if outcome.values is None else (outcome.values * signs + 0.0).tolist()
        errors = None if record.errors is None else record.errors.tolist()
        x, value, outputs = list(record.x), signs[0] * outcome.value, record.outputs and {**record.outputs}
        feasible = outcome.violation == 0
        found = x, self.spec.params_at(x), value, feasible, record.trial_id, outputs, record.error, values, errors
        return Best(*found, derived=self.spec.derived_at(x) | reported_at(self.spec, x, outputs))

    def _trial(self, trial_id: int, x: list[Value]) -> Trial:
        return Trial(trial_id, list(x), self.spec.params_at(x), self.spec.derived_at(x))


def check_count(field: str, count: object, least: int) -> None:
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
        raise InputError(field, f"should be a whole number, {least} or more, not {brief(count)}")


def checked_id(id: object, last: int) -> int:
    if isinstance(id, bool) or not isinstance(id, int | np.integer) or not 1 <= id <= last:
        raise InputError("id", f"there is no trial {brief(id)}; tell the id of a trial that ask gave")
    return int(id)
