"""How well a simulated series matches an observed one. Each score is made of deviations, which a method can model."""

import math
from functools import partial

import numpy as np

from framesearch_formats.formulas import Node
from framesearch_formats.wording import brief

from ...arrays import Vector
from .terms import Scope, Term, Undefined, inputs_of, joined, mismatch

_WHY_NONE = {
    "rmse": "",
    "nse": "; the observations must vary",
    "kge": "; the observations must vary, around a mean not 0",
}


def scored(node: Node, *parts: Term) -> Term:
    if parts[-1].inputs and not parts[0].inputs and node.word != "rmse":
        raise node.mistake(f"{node.word} takes the simulated values first, and then the observed; swap them")
    lists = deviations_of(node, *parts)

    def at(scope: Scope) -> float:
        sums = [float((each := term.at(scope)) @ each) for term in lists]
        if node.word == "kge":
            return 1 - math.hypot(sums[0], math.sqrt(sums[1]))
        return math.sqrt(sums[0]) if node.word == "rmse" else 1 - sums[0]

    return Term(at, inputs_of(parts), is_number=True)


def deviations_of(node: Node, *parts: Term) -> list[Term]:
    """The lists whose squares make the score, over the pairs that have no gap."""
    if node.kind == "score":
        return list(parts)
    simulated, observed = parts
    pairs = joined(simulated.at, node, [simulated, observed])
    if pairs.gaps is not None and pairs.gaps.all():
        raise node.mistake(f"every pair of {brief(node.text)} rests on a gap in the data; fill some in")

    def at(place: int, scope: Scope) -> Vector:
        series = simulated.at(scope), observed.at(scope)
        if len(lengths := {len(each) for each in series if np.ndim(each)}) > 1:
            raise Undefined(mismatch(node, sorted(lengths)))
        scope.spend(max(lengths, default=1))
        found = _deviations(node.word, *map(pairs.without_gaps, np.broadcast_arrays(*np.atleast_1d(*series))))[place]
        if not math.isfinite(found @ found):
            raise Undefined(f"{brief(node.text)} has no finite value{_WHY_NONE[node.word]}")
        return found

    count = pairs.length and pairs.length - (0 if pairs.gaps is None else int(pairs.gaps.sum()))
    return [Term(partial(at, place), pairs.inputs, (count, 2)[place]) for place in range(1 + (node.word == "kge"))]


def _deviations(word: str, simulated: Vector, observed: Vector) -> list[Vector]:
    """For `rmse` and `nse`, the residuals, scaled so that their squares add up to the mean square or to 1 - NSE.

    The KGE of Gupta, Kling, Yilmaz and Martinez (2009) has two lists. The squares of the first add up to 1 - r, and
    the second has the ratios of the standard deviations and of the means, less 1.
    """
    if word == "rmse":
        return [(simulated - observed) / math.sqrt(len(observed))]
    own, theirs = simulated - simulated.mean(), observed - observed.mean()
    own_size, their_size = np.linalg.norm(own), np.linalg.norm(theirs)
    if word == "nse":
        return [(simulated - observed) / their_size]
    # A flat simulation has no correlation, and is given that of 0 (Knoben, Freer and Woods, 2019).
    shape = (own / own_size - theirs / their_size) / math.sqrt(2) if own_size else -theirs / their_size
    return [shape, np.array([own_size / their_size, simulated.mean() / observed.mean()]) - 1]
