"""What each field of a spec may hold."""

import math
import re
from collections.abc import Callable

from pydantic import BeforeValidator, ValidationInfo

from framesearch_formats.wording import brief

from ..errors import InputError, suggest
from ..methods import METHODS
from ..problem.limits import Rule
from ..problem.variable import check_name

MOST_CONSTRAINTS = 10_000
MOST_FORMULAS = 1000  # In each of `objective`, `constraints` and `derived`.
MOST_DATA = 1_000_000  # Numbers, in all its lists.


def check_session_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,100}", name) or not name.strip("."):
        raise InputError("", f"should be 1 to 100 letters, digits, '.', '_' or '-' (not only dots), not {brief(name)}")
    return name


def check_method(method: str) -> str:
    if method not in METHODS:
        raise InputError("", f"{brief(method)} is not a method; {suggest(method, METHODS)}")
    return method


def check_objective(objective: object) -> object:
    formulas = objective if isinstance(objective, list) else [objective]
    if not 0 < len(formulas) <= MOST_FORMULAS or not all(isinstance(formula, str) for formula in formulas):
        what = f'a formula in quotes, such as "power", or with norm a list of up to {MOST_FORMULAS}'
        raise InputError("", f"should be {what}, not {brief(objective)}")
    return objective


def check_data(data: object) -> object:
    if isinstance(data, dict):  # A table's columns are named `table.column`.
        tables = ((name, each if isinstance(each, dict) else {None: each}) for name, each in data.items())
        data = {name if key is None else f"{name}.{key}": each[key] for name, each in tables for key in each}
    if not isinstance(data, dict) or not all(isinstance(column, list) for column in data.values()):
        what = "map names to lists of numbers (only a spec file may name a CSV, and a constant goes in derived)"
        raise InputError("", f"should {what}, not {brief(data)}")
    if sum(map(len, data.values())) > MOST_DATA:
        raise InputError("", f"has over {MOST_DATA:,} numbers; leave out the columns or rows that are not needed")
    return {
        name: [None if isinstance(number, float) and math.isnan(number) else number for number in column]
        for name, column in data.items()
    }


def check_min_gain(gain: object) -> object:
    if isinstance(gain, bool) or not isinstance(gain, int | float) or not 0 <= gain <= 1e300:
        what = "the least improvement that is worth more runs: a number, 0 or more, with no unit or quotes, such as 0.5"
        raise InputError("", f"is {brief(gain)}, but should be {what}")
    return gain


def _check_rules(constraints: object) -> object:
    if not isinstance(constraints, list) or len(constraints) > MOST_FORMULAS:
        what = f'a list of up to {MOST_FORMULAS} comparisons, such as ["gain >= 26"]'
        raise InputError("", f"beside an objective, should be {what}, not {brief(constraints)}")
    return [each if isinstance(each, str) else Rule.check(each, f"[{k}]") for k, each in enumerate(constraints)]


def check_constraints(constraints: object, others: ValidationInfo) -> object:
    if (others.data.get("objective") is not None or others.data.get("objectives")) and constraints != 0:
        return _check_rules(constraints)
    if isinstance(constraints, list) and any(isinstance(each, dict) for each in constraints):
        raise InputError("", "can be tables only beside an objective; set objective to a formula of the outputs")
    if isinstance(constraints, list) and all(isinstance(name, str) for name in constraints):
        if len(constraints) <= MOST_CONSTRAINTS:
            return [name if name == f"constraint_{k}" else check_name(name) for k, name in enumerate(constraints, 1)]
    elif isinstance(constraints, int | float) and not isinstance(constraints, bool):
        if constraints in range(MOST_CONSTRAINTS + 1):
            return int(constraints)
    elif constraints is None:
        return 0
    raise InputError("", f"should be a count up to {MOST_CONSTRAINTS} or a list of names, not {brief(constraints)}")


def readable_by(read: Callable[[object], object]) -> BeforeValidator:
    """The field stays as it was written."""
    return BeforeValidator(lambda given: read(given) and given)
