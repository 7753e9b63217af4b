"""Strict pydantic models whose complaints become an `InputError` in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from framesearch_formats.wording import brief

from .errors import InputError, suggest

_DEEPEST = 6  # No valid spec nests further.


def _whole(value: object) -> object:
    """Let 1e3 stand for 1000, since many languages have only one kind of number."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def whole(least: int, most: int) -> tuple[Any, ...]:
    """What makes an `int` a whole number in a range."""
    return Field(ge=least, le=most), BeforeValidator(_whole)


Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(allow_inf_nan=False, gt=0)]


class Checked(BaseModel):
    """A frozen model that takes no unknown field, and neither `true` nor "1" for a number."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid")

    @classmethod
    def check(cls, fields: object, within: str = "") -> Self:
        try:
            return cls.model_validate(plain(fields))
        except ValidationError as error:
            field, message = explain(cls, error)
            raise InputError(".".join(part for part in (within, field) if part), message) from None


def plain(value: object, depth: int = 0) -> object:
    """The same data with lists for tuples and arrays, and Python's numbers for numpy's."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if depth > _DEEPEST:
        return "..."
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    return value


def explain(model: type[BaseModel], error: ValidationError) -> tuple[str, str]:
    """The field and the message for the first of pydantic's complaints."""
    # A misspelt field comes first, because it often causes the other complaints.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    field = ""
    for part in problem["loc"]:
        field += f"[{part}]" if isinstance(part, int) else f".{part[:60]}"
    for part in problem["loc"][: None if problem["type"] == "model_type" else -1]:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        field, message = f"{field}.{cause.field}".rstrip(".").replace(".[", "["), cause.message
    elif problem["type"] == "extra_forbidden":
        message = f"unknown field; {suggest(str(problem['loc'][-1]), model.model_fields)}"
    elif problem["type"] == "missing":
        message = "is missing; add it"
    elif problem["type"] == "model_type":
        message = f"should be a table of fields such as {next(iter(model.model_fields))}, not {brief(problem['input'])}"
    else:
        expected = problem["msg"].removeprefix("Input ").removeprefix("List ").removeprefix("String ")
        message = f"{expected.replace('a valid ', 'a ').replace('a integer', 'an integer')}"
        message = message.replace(" after validation", "")
        if problem["type"] not in ("too_short", "too_long"):
            message += f", not {brief(problem['input'])}"
    return field.lstrip("."), message


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
