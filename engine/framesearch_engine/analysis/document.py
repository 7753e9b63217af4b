"""The analysis as every interface gives it."""

from typing import Literal

from pydantic import BaseModel, Field

from ..outlook import Outlook
from ..problem.variable import Value


class RoomEnd(BaseModel):
    """How far a variable can move one way, while the others stay."""

    to: int | float = Field(description="The furthest value.")
    until: Literal["objective", "limit", "bound", "unknown"] = Field(
        description="What ends it: the objective has lost 1%, a limit breaks, or the variable's bound. With `unknown` "
        "it can move at least that far, and the trials show no further."
    )
    limit: str | None = Field(default=None, description="The name of the constraint that breaks.")


class Room(BaseModel):
    """A periodic variable's may run past its bounds."""

    lower: RoomEnd
    upper: RoomEnd


class Slice(BaseModel):
    """The modelled objective along one variable through the best point, as far as the trials support it."""

    x: list[Value] = Field(description="Values of the variable, rising, with the best point's among them; or choices.")
    value: list[float] = Field(description="The objective at each.")
    error: list[float] = Field(description="The model's standard error at each.")
    feasible: list[bool] = Field(description="Whether the modelled constraints are met at each.")


class VariableAnalysis(BaseModel):
    name: str
    value: Value | None = Field(default=None, description="At the best point.")
    at_bound: Literal["lower", "upper"] | None = None
    price: float | None = Field(
        default=None, description="At a bound: the change of the best objective for one unit more on it."
    )
    importance: float | None = Field(
        default=None,
        description="Its share of the objective's change when each variable moves alone. The shares sum to 1.",
    )
    standard_error: float | None = Field(default=None, description="For a fit.")
    room: Room | None = None
    slice: Slice | None = None


class ConstraintAnalysis(BaseModel):
    name: str
    value: float | None = Field(
        default=None, description="At the best point, in the user's units; of a list, the worst entry."
    )
    case: str | None = Field(default=None, description="With `cases`, the one in which it is worst.")
    active: bool | None = Field(default=None, description="Whether the best point lies on the limit, or beyond it.")
    price: float | None = Field(
        default=None,
        description="The change of the best objective for one unit more on the right side. 0 if it has slack.",
    )


class LocalMinimum(BaseModel):
    id: int = Field(description="Its trial.")
    x: list[Value]
    value: float


class SearchProgress(BaseModel):
    descending: bool | None = Field(default=None, description="Whether the latest evaluations still gained.")
    found_at: int | None = Field(
        default=None, description="The evaluation that came within 0.01% of the best value. 0 if an added result did."
    )
    evaluations: int


class OutlookInWords(BaseModel):
    """Whether more evaluations would pay."""

    outlook: Outlook | None
    note: str = Field(description="The outlook as a sentence, or why there is none.")


class Analysis(BaseModel):
    """What the trials say about the best point. A figure that they do not support is null, and a note says why."""

    best_id: int | None = Field(default=None, description="The trial that it is about.")
    progress: SearchProgress
    outlook: Outlook | None = None
    variables: list[VariableAnalysis]
    correlations: list[list[float | None]] | None = Field(
        default=None, description="For a fit, in the order of the variables."
    )
    constraints: list[ConstraintAnalysis]
    minima: list[LocalMinimum] = Field(default_factory=list, description="The best point, and then other local minima.")
    notes: list[str] = Field(default_factory=list, description="Sentences for a person, the weightiest first.")
    findings: list[str] = Field(default_factory=list, description="The few notes that suit a summary.")
    probes: list[dict[str, Value]] = Field(
        default_factory=list,
        description="Points to enqueue, which would settle missing figures. Each names what differs from the best.",
    )
