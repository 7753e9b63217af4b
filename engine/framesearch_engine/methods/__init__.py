"""The methods, by the name that a spec gives them."""

from ..problem import Method
from .auto.method import AutoMethod
from .paper.method import PaperMethod

METHODS: dict[str, type[Method]] = {"auto": AutoMethod, "paper": PaperMethod}
