"""A variable that is a list, such as the thicknesses along a beam. To the search, each entry is a variable."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from framesearch_formats.vectors import entry_tables

from ..checking import Checked, whole
from ..errors import InputError
from .variable import Variable, check_name

MOST_VARIABLES = 10_000
_MAY_BE_LISTS = ("start", "lower", "upper")


class VectorVariable(Checked):
    """A variable that is a list. It may have any other field of a variable, which holds for each entry."""

    model_config = ConfigDict(extra="allow")

    name: Annotated[str, AfterValidator(check_name)]
    size: Annotated[int, *whole(1, MOST_VARIABLES)]
    # The entries check these, as any variable does.
    start: Any = Field(None, description="One value for all the entries, or a list with one for each.")
    lower: Any = Field(None, description="The same.")
    upper: Any = Field(None, description="The same.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field in _MAY_BE_LISTS:
            if isinstance(values := getattr(self, field), list) and len(values) != self.size:
                raise InputError(field, f"has {len(values)} entries, but size is {self.size}; give one, or as many")
        _ = self.entries
        return self

    @cached_property
    def entries(self) -> list[Variable]:
        entries = []
        for index, table in enumerate(entry_tables(self.model_dump(exclude_defaults=True))):
            try:
                entries.append(Variable.check(table))
            except InputError as error:
                is_own = any(isinstance(getattr(self, field), list) for field in _MAY_BE_LISTS)
                raise InputError(error.field, f"at index {index}, " * is_own + error.message) from None
        return entries


def check_variables(tables: object) -> object:
    """Each is checked as the kind that it is meant to be, so that a complaint is about that kind alone."""
    if not isinstance(tables, list) or not 0 < len(tables) <= MOST_VARIABLES:
        return tables
    variables, count = list[Variable | VectorVariable](), 0
    for place, table in enumerate(tables):
        fields = table if isinstance(table, dict) else {}
        is_vector = fields.get("size") is not None or any(isinstance(fields.get(each), list) for each in _MAY_BE_LISTS)
        kind = VectorVariable if is_vector else Variable
        variables.append(table if isinstance(table, Variable | VectorVariable) else kind.check(table, f"[{place}]"))
        if (count := count + getattr(variables[-1], "size", 1)) > MOST_VARIABLES:
            raise InputError("", f"have over {MOST_VARIABLES:,} entries in all; use fewer")
    return variables
