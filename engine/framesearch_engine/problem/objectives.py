"""One of several objectives, as a spec gives it."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator, Field

from framesearch_formats.wording import brief

from ..checking import Checked, Finite
from ..errors import InputError
from .variable import check_label

MOST_OBJECTIVES = 8


class Objective(Checked):
    """An objective as a table."""

    of: str = Field(description="A formula of the outputs.")
    maximize: bool = False
    name: Annotated[str, AfterValidator(check_label)] | None = None
    worst: Finite | None = Field(default=None, description="Nothing beyond this is of interest.")

    @property
    def title(self) -> str:
        formula = " ".join(self.of.split())
        return self.name or (formula.strip("`") if "`" not in formula[1:-1] else formula)

    def unit(self, units: Mapping[str, str]) -> str | None:
        """Only a formula that is one name has one."""
        return units.get(self.of.strip().strip("`"))


def check_objectives(objectives: object) -> object:
    if not isinstance(objectives, list) or not 2 <= len(objectives) <= MOST_OBJECTIVES:
        what = f'a list of 2 to {MOST_OBJECTIVES} formulas, such as ["mass", "stress"]'
        raise InputError("", f"should be {what}, not {brief(objectives)}; for one, use objective")
    return [each if isinstance(each, str) else Objective.check(each, f"[{k}]") for k, each in enumerate(objectives)]
