"""The methods, by the name that a spec gives them."""

from ..problem import Method
from .paper.method import PaperMethod

METHODS: dict[str, type[Method]] = {"auto": PaperMethod, "paper": PaperMethod}
