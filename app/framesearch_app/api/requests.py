"""The bodies that the routes take. They describe themselves to OpenAPI, and become the service's records."""

from itertools import islice
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, WithJsonSchema, model_validator

from framesearch_app.api.answers import Trial
from framesearch_app.errors import InvalidError
from framesearch_app.records import ABSENT, BY_HAND, NEVER, EarlierResult, Origin, Report, Told, Wanted, WishedPoint
from framesearch_app.settings import Settings
from framesearch_engine.service_api import Checked, Finite, InputError, explain, whole
from framesearch_formats.text import printable
from framesearch_formats.vectors import flattened
from framesearch_formats.wording import brief
from framesearch_formats.worker_terms import MOST_SETUP_FILES, SETUP_PATTERN

_USUAL_LEASE = 3600.0
_LONGEST_LEASE = 366 * 86400
_MOST_FIELDS = 50
_MOST_NOTES = 10
_LONGEST_TEXT = 500  # Of a note, or a file's name. A longer one is cut, since a result must not be refused for it.
_CONTAINERS = {list, dict}


def _check_worker(name: str) -> str:
    if not name.isprintable():
        raise InputError("", f"should be one line of printable text, not {brief(name)}")
    return name


def _whole_as_text(name: object) -> object:
    """Let a job's rank or process id be its name."""
    return str(name) if type(name) is int else name


def _or_null(*schemas: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [*schemas, {"type": "null"}]})


_NUMBERS = {"type": "array", "items": {"type": ["number", "null"]}}
_OUTPUT = {"anyOf": [{"type": "number"}, _NUMBERS, {"type": "null"}]}
_COORDINATE = {"anyOf": [{"type": "integer"}, {"type": "number"}, {"type": "string"}, {"type": "boolean"}]}
_PARAM = {"anyOf": [*_COORDINATE["anyOf"], {"type": "array", "items": _COORDINATE}]}
_Point = Annotated[list[Any] | None, _or_null({"type": "array", "items": _COORDINATE})]
_KeepUnfit = Annotated[
    bool, Field(description="Store a result with another count of residuals, or outside the bounds, as unfit.")
]

_Worker = Annotated[
    str, Field(min_length=1, max_length=200), BeforeValidator(_whole_as_text), AfterValidator(_check_worker)
]
_Lease = Annotated[Finite, Field(gt=0, le=_LONGEST_LEASE)]
Digest = Annotated[str, Field(pattern=f"^{SETUP_PATTERN}$")]
_Text = Annotated[str, AfterValidator(lambda text: printable(text[:_LONGEST_TEXT]))]
_Derived = Annotated[
    dict[_Text, Annotated[int, Field(gt=-(10**15), lt=10**15)] | Finite | None], Field(max_length=1000)
]
_TrialId = Annotated[int, BeforeValidator(lambda id: int(id) if isinstance(id, float) and id.is_integer() else id)]


class Body(Checked):
    @model_validator(mode="before")
    @classmethod
    def _bound_the_complaints(cls, fields: object) -> object:
        """Each unknown field costs a complaint, and among this many, one is sure to be unknown."""
        if isinstance(fields, dict) and len(fields) > _MOST_FIELDS:
            return dict(islice(fields.items(), _MOST_FIELDS))
        return fields

    @classmethod
    def read(cls, fields: object) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            field, message = explain(cls, error)
            raise InvalidError(message, field or "body") from None


class AskRequest(Body):
    """What to ask for. Every field is optional."""

    count: Annotated[int, *whole(0, 2**53)] | None = Field(1, description="At most this many trials, in all.")
    worker: _Worker | None = Field(
        None, description="Names one slot. Its open trials come back first, which makes the ask safe to retry."
    )
    lease: _Lease | None = Field(
        _USUAL_LEASE, description="Seconds after which a trial with no result goes to the next asker."
    )
    wait: Annotated[Finite, Field(ge=0)] | None = Field(0, description="Seconds to wait if there is no trial to give.")
    by_hand: bool = Field(False, description="For people, in place of `worker` and `lease`. Such trials never lapse.")

    def wanted(self, settings: Settings, field: str = "count") -> Wanted:
        count = 1 if self.count is None else self.count
        settings.check("max_ask_count", count, field)
        if self.by_hand:
            return Wanted(count, BY_HAND, NEVER, 0.0)
        return Wanted(count, self.worker, self.lease or _USUAL_LEASE, (self.wait or 0.0) if count else 0.0)


class _Result(Body):
    # The engine checks the numbers, since only it knows how many there should be.
    value: Annotated[Any, _or_null({"type": "number"})] = Field(
        None, description="The objective. null, NaN and the infinities mean failed."
    )
    residuals: Annotated[Any, _or_null(_NUMBERS)] = Field(None, description="Instead of value, if the spec has a norm.")
    constraints: Annotated[Any, _or_null(_NUMBERS)] = Field(None, description="In the order of the spec's.")
    failed: Annotated[Any, _or_null({"type": "string"})] = Field(None, description="Why there is no value.")
    outputs: Annotated[Any, _or_null({"type": "object", "additionalProperties": _OUTPUT})] = Field(
        None, description="Names, each with a number or a list. Alone if the spec has an objective; else only recorded."
    )
    placeholders: _Derived | None = Field(
        None, description="Those of the trial's `derived` values that the black box used; {} if it used none."
    )
    setup: Digest | None = Field(None, description="A short digest of the contents of the black box's input files.")
    setup_files: Annotated[dict[_Text, Digest], Field(max_length=MOST_SETUP_FILES)] | None = Field(
        None, description="The digest of each of those files, so that a note can name the ones that differ."
    )
    case: _Text | None = Field(None, description="With `cases`, the one that it was run in. A tell may leave it out.")
    fidelity: _Text | None = Field(None, description="The same, with `fidelities`.")
    notes: Annotated[list[_Text], Field(fail_fast=True)] | None = Field(None, description="For the session's notes.")

    def origin(self) -> Origin | None:
        if self.placeholders is None and self.setup is None and not self.notes:
            return None
        used, notes = self.placeholders or {}, (self.notes or [])[:_MOST_NOTES]
        return Origin(used, list(used), self.placeholders is not None, self.setup, self.setup_files, notes)

    def report(self, place: str, settings: Settings, keep_unfit: bool, was_unfit: bool = False) -> Report:
        numbers = self.value if self.residuals is None else self.residuals
        if not isinstance(self.residuals, list | None):
            raise InvalidError(f"should be a list of numbers, not {brief(self.residuals)}", f"{place}.residuals")
        if not isinstance(self.failed, str | bool | None):
            raise InvalidError(f"should be text that says why, not {brief(self.failed)}", f"{place}.failed")
        field = "value" if self.residuals is None else "residuals"
        _check_flat(numbers, "max_residuals", f"{place}.{field}", settings)
        _check_flat(self.constraints, "max_constraints", f"{place}.constraints", settings)
        check_outputs(self.outputs, f"{place}.outputs", settings)
        report = Report(
            numbers, self.constraints, keep_unfit=keep_unfit or was_unfit, was_unfit=was_unfit, outputs=self.outputs
        )
        check_length(self.placeholders, "max_outputs", f"{place}.placeholders", settings)
        report.origin, report.case, report.fidelity = self.origin(), self.case, self.fidelity
        if self.failed or (self.failed == "" and numbers is None and self.outputs is None):
            if not report.has_numbers:
                return report.as_failure(self.failed if isinstance(self.failed, str) else "")
            if not (report.keep_unfit and self.residuals):  # Else it is a listed trial with another count.
                raise InvalidError("cannot stand beside a result; give one or the other", f"{place}.failed")
        elif numbers is None and (was_unfit or not self.model_fields_set & {"value", "residuals"}):
            if self.outputs is None and not was_unfit:
                raise InvalidError(
                    "is missing; give value, residuals, outputs, or failed with the reason", f"{place}.value"
                )
            report.value = None if self.outputs is None else ABSENT
        return report


class _AtAPoint(Body):
    x: _Point = None
    params: Annotated[dict[str, Any] | None, _or_null({"type": "object", "additionalProperties": _PARAM})] = None

    def point(self, place: str, settings: Settings) -> list[Any] | dict[str, Any]:
        # A listed trial has both, and its params hold good even if this session orders the variables differently.
        for values in (self.params or {}).values():
            check_length(values, "max_variables", f"{place}.x", settings)
        point = self.x if self.params is None else flattened(self.params)
        if point is None:
            raise InvalidError("is missing; give x, or params with the variables by name", f"{place}.x")
        _check_flat(point, "max_variables", f"{place}.x", settings)
        return point


class TrialResult(_Result):
    """The result of a trial: named outputs, a value, residuals, or the reason why it failed."""

    id: _TrialId = Field(description="The id that ask gave.")
    x: _Point = Field(None, description="The point that ask gave, with every digit. A restore cannot then misplace it.")


class TellRequest(Body):
    """Results to record. All are stored, or none."""

    results: Annotated[list[TrialResult], Field(fail_fast=True)]
    ask: AskRequest | None = Field(None, description="An ask to make afterwards, which saves a round trip.")
    keep_unfit: _KeepUnfit = False

    def told(self, settings: Settings) -> list[Told]:
        places = ((f"results[{index}]", result) for index, result in enumerate(self.results))
        return [
            Told(result.id, result.report(place, settings, self.keep_unfit), place, result.x)
            for place, result in places
        ]


class AddedResult(_Result, _AtAPoint):
    """A result that was not asked for, at `x` or at `params`. A trial as it is listed will do."""

    status: str | None = Field(None, description="A row whose status is `pending` is skipped.")
    excluded: bool = False
    unfit: str | None = Field(None, description="As in a listed trial. With it, the row may not fit the spec.")
    derived: _Derived | None = Field(None, description="As in a listed trial: the values that it was run with.")

    def origin(self) -> Origin | None:
        if self.derived and self.placeholders is None:
            return Origin.listed(self.derived, self.unfit, self.setup)
        return super().origin()

    @model_validator(mode="before")
    @classmethod
    def _drop_what_a_listing_adds(cls, fields: object) -> object:
        if not isinstance(fields, dict) or _ONLY_IN_A_LISTING.isdisjoint(fields):
            return fields
        return {name: value for name, value in fields.items() if name not in _ONLY_IN_A_LISTING}


_ONLY_IN_A_LISTING = Trial.model_fields.keys() - AddedResult.model_fields.keys()


class AddRequest(Body):
    """Earlier results. All are stored, or none."""

    results: Annotated[list[AddedResult], Field(fail_fast=True)]
    keep_unfit: _KeepUnfit = False

    def earlier_results(self, settings: Settings) -> list[EarlierResult]:
        results = []
        for index, result in enumerate(self.results):
            place = f"results[{index}]"
            point = result.point(place, settings)
            if result.status != "pending":
                report = result.report(place, settings, self.keep_unfit, result.unfit is not None)
                results.append(EarlierResult(point, report, place, result.excluded))
        return results


class QueuePoint(_AtAPoint):
    """A point, as `x` or as `params`. Variables left out of `params` take the best point's values."""


class EnqueueRequest(Body):
    """Points to evaluate next. All are queued, or none."""

    points: Annotated[list[QueuePoint], Field(fail_fast=True)]

    def wished(self, settings: Settings) -> list[WishedPoint]:
        places = ((f"points[{index}]", point) for index, point in enumerate(self.points))
        return [WishedPoint(point.point(place, settings), place) for place, point in places]


class TrialChange(Body):
    """Whether a result counts, or all those of a setup."""

    excluded: bool


class HeartbeatRequest(Body):
    """A worker's sign of life."""

    worker: _Worker
    release: Annotated[list[_TrialId], Field(fail_fast=True)] | None = Field(None, description="Trials to hand back.")
    lease: _Lease | None = Field(None, description="Seconds. By default, each trial's lease is as long as before.")


class UpdateRequest(Body):
    """When to stop. Only the fields that are given change."""

    # The engine checks the values, as it does the spec's.
    max_evals: Annotated[Any, _or_null({"type": "integer", "minimum": 1})] = Field(None, description="null is none.")
    target: Annotated[Any, _or_null({"type": "number"})] = Field(None, description="null is none.")
    min_gain: Annotated[Any, _or_null({"type": "number", "minimum": 0})] = Field(None, description="null is none.")
    max_cost: Annotated[Any, _or_null({"type": "number", "exclusiveMinimum": 0})] = Field(
        None, description="null is none."
    )
    tolerance: Annotated[Any, _or_null({"type": "number", "minimum": 0})] = None
    stopped: bool | None = Field(None, description="true stops the session, and false lets it go on.")

    def changes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sorted(self.model_fields_set)}


def check_length(items: object, setting: str, field: str, settings: Settings) -> None:
    if isinstance(items, list | dict):
        settings.check(setting, len(items), field)


def check_outputs(outputs: object, field: str, settings: Settings) -> None:
    if isinstance(outputs, dict):
        settings.check("max_outputs", len(outputs), field)
        for name, value in outputs.items():
            _check_flat(value, "max_residuals", f"{field}.{name[:100]}", settings)


def _check_flat(items: Any, setting: str, field: str, settings: Settings) -> None:
    """A list inside the list would slip past the limit."""
    if type(items) not in _CONTAINERS:
        return
    settings.check(setting, len(items), field)
    if not _CONTAINERS.isdisjoint(map(type, items.values() if type(items) is dict else items)):
        raise InvalidError("has a list or an object among its values; give one flat list", field)
