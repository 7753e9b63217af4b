"""From a formula's text to a tree that holds nothing but arithmetic. The engine and a worker each work it out."""

import ast
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from .dates import days_of
from .errors import FormatError
from .wording import brief, suggest

LONGEST = 10_000  # Characters.
MOST_TOKENS = 2000
DEEPEST = 40
LONGEST_NAME = 100

# How many arguments each takes; None is any number.
COMBINERS = {**dict.fromkeys(("case_max", "case_min", "case_mean", "case_sum", "case_std"), 1), "in_case": 2}
OF_NUMBERS = ("sqrt", "exp", "log", "log10", "sin", "cos", "tan")
REDUCTIONS = ("min", "max", "sum", "mean", "std", "count")
SCORES = ("rmse", "nse", "kge")
ARITIES = {
    **dict.fromkeys(("abs", *OF_NUMBERS, *REDUCTIONS, "date"), 1),
    **dict.fromkeys(SCORES, 2),
    **{"min": None, "max": None, "interp": 3},
    **COMBINERS,
}
_TEXTS = {  # The arguments that are text in quotes.
    ("in_case", 1): 'a case\'s name in quotes should stand here, as in in_case(gain, "nominal")',
    ("date", 0): 'a date in quotes should stand here, as in date("2023-06-03")',
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_COMPARISONS = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
_NAME = r"[^\W\d]\w*|`[^`]*`"
_TOKEN = re.compile(
    r"(?P<space>\s+)|(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<text>\"[^\"]*\"|'[^']*')|(?P<name>(?:{_NAME})(?:\.(?:{_NAME}))?)"
    r"|(?P<sign>\*\*|[<>=]=|[-+*/^()\[\],:])|(?P<other>.)",
    re.DOTALL,
)
_BACKTICKS = "a name that has it goes in backticks"
_INSTEAD = {
    "<": "write <=",
    ">": "write >=",
    "=": "write ==, <= or >= in a constraint",
    "`": "close the backticks",
    "\u2264": "write <=",
    "\u2265": "write >=",
    "\u2212": "write -",
    "\u00d7": "write *",
    "{": "write a name without braces",
}


Kind = Literal["number", "name", "text", "negative", "chain", "power", "comparison", "index", "slice", "call", "score"]


@dataclass(frozen=True, eq=False)
class Node:
    """A part of a formula. A chain is `a + b - c * d`, worked from the left, with its signs as the `word`.

    A slice has its list and then the numbers that were written, and its `word` has a mark for each, as in `n::n`.
    A "score" cannot be written: the engine makes it of a call whose lists of deviations it has already.
    """

    kind: Kind
    word: str
    parts: tuple["Node", ...]
    formula: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.formula[self.start : self.end]

    @property
    def is_reduction(self) -> bool:
        return self.kind == "call" and self.word in REDUCTIONS and len(self.parts) == 1

    @property
    def takes_whole_lists(self) -> bool:
        return self.is_reduction or self.is_score or self.kind in ("index", "slice") or self.calls("interp")

    @property
    def is_score(self) -> bool:
        return self.calls(*SCORES) or self.kind == "score"

    @property
    def is_column(self) -> bool:
        """Whether it is written `table.column`. A dot between backticks is a part of a name."""
        return self.kind == "name" and "." in re.sub("`[^`]*`", "", self.text)

    @property
    def is_comparison(self) -> bool:
        """Or a product of comparisons, which holds where they all do."""
        is_product = self.kind == "chain" and set(self.word) == {"*"}
        return self.kind == "comparison" or (is_product and all(part.is_comparison for part in self.parts))

    def calls(self, *functions: str) -> bool:
        return self.kind == "call" and self.word in functions

    def as_slice(self, numbers: list[float]) -> slice:
        """From the values of a slice's parts after the first."""
        ends = iter(numbers)
        picked = slice(*(int(next(ends)) if mark else None for mark in self.word.split(":")))
        if picked.step == 0 or any(number % 1 for number in numbers):
            raise self.mistake("a slice takes whole numbers, and a step that is not 0, as in t[1:] or t[::2]")
        return picked

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def mistake(self, message: str) -> FormatError:
        return _mistake(self.formula, self.start, message)


def parse_formula(text: str) -> Node:
    source = _Source(text)
    return source.node(source.tree)


def names_in(formula: str) -> list[str]:
    """Functions too. It takes any text, since the names may be wanted before the formula is checked."""
    return [token[0].replace("`", "") for token in _TOKEN.finditer(formula) if token.lastgroup == "name"]


def lists_in(node: Node, is_list: bool) -> Iterator[str]:
    """The names that stand where a list is expected, given whether the whole is expected to be one."""
    if node.kind == "name" and is_list:
        yield node.word
    for part, expected in zip(node.parts, _takes_lists(node, is_list), strict=True):
        yield from lists_in(part, expected)


def _takes_lists(node: Node, is_list: bool) -> list[bool]:
    if node.kind in ("index", "slice"):
        return [True] + [False] * len(node.parts[1:])
    if node.calls("interp"):
        return [is_list, True, True]
    if node.calls(*COMBINERS):
        return [False] * len(node.parts)
    return [is_list or node.is_reduction or node.is_score] * len(node.parts)


def parse_comparison(text: str) -> tuple[list[Node], str]:
    """The two sides of a comparison or the three of a range, and the sign between them."""
    source = _Source(text)
    tree = source.tree
    if not isinstance(tree, ast.Compare):
        raise FormatError(f"{brief(text)} is not a comparison; add a limit with <=, >= or ==, as in 'gain >= 26'")
    signs = [_COMPARISONS[type(sign)] for sign in tree.ops]
    if len(signs) > 1 and signs not in (["<=", "<="], [">=", ">="]):
        raise FormatError(f"{brief(text)} is not a range such as '1 <= fit <= 2'; make it several constraints")
    return [source.node(side) for side in (tree.left, *tree.comparators)], signs[0]


def _mistake(text: str, place: int, message: str) -> FormatError:
    first, last = max(place - 30, 0), place + 30
    excerpt = "..." * (first > 0) + text[first:last] + "..." * (last < len(text))
    return FormatError(f"at character {place + 1} of {excerpt!r}: {message}")


class _Source:
    """Python sees each name as `n` and each number as `1`, so its keywords and its kinds of literal play no part."""

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise FormatError(f"has {len(text)} characters, and the limit is {LONGEST}; move parts to derived")
        self._text = text
        tokens = [token for token in _TOKEN.finditer(text) if token.lastgroup != "space"]
        if not tokens:
            raise FormatError("is empty; give a formula, such as the name of an output")
        if len(tokens) > MOST_TOKENS:
            raise FormatError(f"has over {MOST_TOKENS} names, numbers and signs; move parts to derived")
        words = list(map(self._word, tokens, [None, *tokens]))
        self._check_brackets(tokens)
        self._token_at = [token for token, word in zip(tokens, words, strict=True) for _ in range(len(word) + 1)]
        try:
            self.tree = ast.parse(" ".join(words), mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep(0) from None
        except SyntaxError as error:
            if not 0 < (error.offset or 0) < len(self._token_at):
                raise _mistake(text, tokens[-1].start(), "it ends too early; finish it") from None
            token = self._token_at[(error.offset or 0) - 1]
            raise _mistake(text, token.start(), f"{brief(token[0])} cannot stand here; check the signs") from None

    def _word(self, token: re.Match[str], before: re.Match[str] | None) -> str:
        kind, place = token.lastgroup, token.start()
        if kind == "other":
            fix = _INSTEAD.get(token[0], f"remove it; {_BACKTICKS}")
            raise _mistake(self._text, place, f"{token[0]!r} has no meaning in a formula; {fix}")
        follows_value = before is not None and (before.lastgroup != "sign" or before[0] in ")]")
        is_call = before is not None and before.lastgroup == "name"
        if follows_value and (kind != "sign" or (token[0] == "(" and not is_call)):
            fix = "write a product with *, a number with no unit (2e3 for 2k), and a name with spaces in backticks"
            raise _mistake(self._text, place, f"a sign is missing before {brief(token[0])}; {fix}")
        if token[0] == "[" and (not follows_value or (before is not None and before.lastgroup == "number")):
            raise _mistake(self._text, place, "'[' only picks an entry, as in v[0]; put a list of numbers in data")
        return {"name": "n", "number": "1", "text": "'t'"}.get(kind or "", "**" if token[0] == "^" else token[0])

    def _check_brackets(self, tokens: list[re.Match[str]]) -> None:
        opened = []
        for token in tokens:
            if token[0] in ("(", "["):
                opened.append(token)
                if len(opened) > DEEPEST:
                    raise self._too_deep(token.start())
            elif token[0] == ":" and (not opened or opened[-1][0] != "["):
                raise _mistake(self._text, token.start(), f"':' only stands in a slice, as in t[1:]; {_BACKTICKS}")
            elif token[0] in (")", "]") and (not opened or opened.pop()[0] + token[0] not in ("()", "[]")):
                raise _mistake(self._text, token.start(), f"{token[0]!r} closes nothing; check the brackets")
        if opened:
            raise _mistake(self._text, opened[-1].start(), f"{opened[-1][0]!r} is never closed; close it")

    def _too_deep(self, place: int) -> FormatError:
        return _mistake(self._text, place, f"it nests over {DEEPEST} deep; move parts to derived")

    def node(self, tree: ast.expr, depth: int = 0, takes_text: str | None = None) -> Node:
        """Where text in quotes must stand, `takes_text` is what to say if there is none."""
        first, last = self._token_at[tree.col_offset], self._token_at[(tree.end_col_offset or 1) - 1]
        if depth > DEEPEST:
            raise self._too_deep(first.start())

        def made(kind: Kind, word: str, *parts: ast.expr) -> Node:
            nodes = tuple(self.node(part, depth + 1, _TEXTS.get((word, k))) for k, part in enumerate(parts))
            return Node(kind, word, nodes, self._text, first.start(), last.end())

        match tree:
            case ast.Constant("t") if takes_text:
                return made("text", first[0][1:-1])
            case ast.Constant("t"):
                problem = "text in quotes can only name a case or a date; an output's name goes in backticks"
            case _ if takes_text:
                problem = takes_text
            case ast.Constant() if math.isfinite(float(first[0])):
                return made("number", first[0])
            case ast.Constant():
                problem = "this number is too large; keep it under 1e308"
            case ast.Name():
                name = first[0].replace("`", "")
                if 0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip():
                    return made("name", name)
                problem = f"a name should be 1 to {LONGEST_NAME} printable characters with no space at either end"
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(tree.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return made("negative", "-", tree.operand)
            case ast.BinOp(op=ast.Pow()):
                return made("power", "**", tree.left, tree.right)
            case ast.BinOp():
                signs, parts, left = [], [], tree.left
                while isinstance(left, ast.BinOp) and type(left.op) in _OPERATORS:  # A long sum is not a deep one.
                    signs.append(_OPERATORS[type(left.op)])
                    parts.append(left.right)
                    left = left.left
                word = "".join(reversed(signs)) + _OPERATORS[type(tree.op)]
                return made("chain", word, left, *reversed(parts), tree.right)
            case ast.Subscript(slice=ast.Slice(lower=start, upper=stop, step=step)):
                marks = ":".join("n" if end else "" for end in (start, stop, step))
                return made("slice", marks, tree.value, *filter(None, (start, stop, step)))
            case ast.Subscript():
                return made("index", "", tree.value, tree.slice)
            case ast.Call(func=ast.Name(), keywords=[]):
                if not (problem := _wrong_call(first[0], len(tree.args), self._text[first.start() : last.end()])):
                    return _simplified(made("call", first[0], *tree.args))
            case ast.Compare(ops=[sign, *_]) if {type(each) for each in tree.ops} in ({ast.LtE}, {ast.GtE}):
                return _in_pairs(made("comparison", _COMPARISONS[type(sign)], tree.left, *tree.comparators))
            case ast.Compare():
                problem = "inside a formula, a comparison is a <= b, a >= b or a range such as 1 <= a <= 2"
            case ast.Tuple():
                problem = "one value should stand here; commas only part a function's arguments, and 1,5 is written 1.5"
            case _:
                problem = "this is not arithmetic; check the signs"
        raise _mistake(self._text, first.start(), problem)


def _simplified(call: Node) -> Node:
    """A date is a number, and to count a comparison is to count where it holds."""
    if call.word == "date":
        try:
            return replace(call, kind="number", word=repr(days_of(call.parts[0].word)), parts=())
        except FormatError as error:
            raise call.mistake(error.message) from None
    return replace(call, word="sum") if call.word == "count" and call.parts[0].is_comparison else call


def _in_pairs(comparison: Node) -> Node:
    """A range is the product of its comparisons."""
    pairs = tuple(replace(comparison, parts=pair) for pair in pairwise(comparison.parts))
    return replace(comparison, kind="chain", word="*" * len(pairs[1:]), parts=pairs) if pairs[1:] else comparison


def _wrong_call(name: str, count: int, text: str) -> str:
    if name not in ARITIES:
        fix = "write log" if name == "ln" else suggest(name, ARITIES)
        return f"{brief(name)} is not a function ({fix}); an output of that name goes in backticks, as `{text[:60]}`"
    if count == 0 or ARITIES[name] not in (None, count):
        takes = {None: "one list, or several arguments", 1: "one argument", 3: "three arguments: at, xs and ys"}
        pair = "the simulated values, and the observed" if name in SCORES else "a formula, and a case's name in quotes"
        takes[2] = f"two arguments: {pair}"
        return f"{name} takes {takes[ARITIES[name]]}, not {count}"
    return ""
