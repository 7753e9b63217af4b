"""The open suite: the 53 problems of Moré and Wild (2009), as optimagic has them."""

import inspect
from functools import cache, partial

from framesearch_engine.problem.norms import Norm

from .case import Case


@cache
def more_wild(norm: Norm = "l1") -> list[Case]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    cases = []
    for name, problem in MORE_WILD_PROBLEMS.items():
        function = problem["fun"]
        if isinstance(function, partial):
            function = partial(inspect.unwrap(function.func), **function.keywords)
        if name != "brown_almost_linear_medium":  # It has 100 variables and is not one of the 53.
            cases.append(Case(f"{name} {norm}", inspect.unwrap(function), list(map(float, problem["start_x"])), norm))
    return cases
