"""From a formula's tree to its term. Each kind of function has a module of its own."""

import math
from collections.abc import Mapping

import numpy as np

from framesearch_formats.formulas import COMBINERS, Node
from framesearch_formats.wording import brief

from .entrywise import entrywise
from .lists import entry, interpolated, reduced, sliced
from .scores import scored
from .terms import Quantity, Scope, Term, Undefined, finite


def compile_formula(node: Node, known: Mapping[str, Term], constants: Scope) -> Term:
    """A name that is not `known` is an output. Parts that never change are worked out now, at `constants`' cost."""
    if node.kind == "number":
        return Term.constant(float(node.word))
    if node.kind == "name":
        return known.get(node.word) or (Term.constant(math.pi) if node.text == "pi" else _output(node.word))
    if node.calls(*COMBINERS):
        return _of_all_cases(node, compile_formula(node.parts[0], known, constants))
    parts = [compile_formula(part, known, constants) for part in node.parts]
    if node.kind == "index":
        term = entry(node, parts[0], parts[1], known)
    elif node.kind == "slice":
        term = sliced(node, parts[0], parts[1:], known)
    elif node.is_score:
        term = scored(node, *parts)
    elif node.word == "interp":
        term = interpolated(node, *parts)
    elif node.is_reduction:
        term = reduced(node, parts[0])
    else:
        term = entrywise(node, parts)
    if term.inputs:
        return term
    try:
        with np.errstate(all="ignore"):
            value = term.at(constants)
    except Undefined as error:
        raise node.mistake(str(error)) from None
    return Term.constant(value if term.gaps is None else np.where(term.gaps, np.nan, value))


def _output(name: str) -> Term:
    what = f"the output {name!r}"

    def at(scope: Scope) -> Quantity:
        value = scope[name]
        if isinstance(value, float):
            if not math.isfinite(value):
                raise Undefined(f"{what} has no finite value")
            return value
        if len(value) == 0:
            raise Undefined(f"{what} is an empty list")
        scope.spend(len(value))
        return finite(value, what, None)

    return Term(at, (name,))


def _of_all_cases(node: Node, part: Term) -> Term:
    """A single run cannot work it out. The scope of a whole design has its value, under its text."""
    if not part.inputs:
        raise node.mistake(f"{brief(node.parts[0].text)} never changes; remove {node.word}")

    def at(scope: Scope) -> Quantity:
        if node.text not in scope:
            raise Undefined(f"{brief(node.text)} needs the runs of a whole design")
        return scope[node.text]

    return Term(at, part.inputs)
