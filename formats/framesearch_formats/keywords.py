"""How a Python function is told the case and the fidelity of its run."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any


def keywords_for(f: Callable[..., Any], kinds: Mapping[str, Collection[str]]) -> list[str]:
    """`kinds` has the names of the values of a "case" and of a "fidelity", as far as the spec has those.

    The name of one is passed too if `f` has a parameter for it, or if nothing else would tell one from another.
    """
    try:
        parameters: Collection[str] = inspect.signature(f).parameters if kinds else ()
    except (TypeError, ValueError):  # A compiled function may have no signature.
        parameters = ()
    return [name for kind, names in kinds.items() for name in [*names, *[kind] * (kind in parameters or not names)]]
