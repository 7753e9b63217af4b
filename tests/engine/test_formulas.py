import math
import random

import numpy as np
import pytest

from framesearch_engine import InputError
from framesearch_engine.spec import parse_spec
from framesearch_engine.spec.results import judge_outputs, limits_at, read_outputs


def judged(formula, data=None, **outputs):
    spec = parse_spec({"x0": [2.0], "objective": formula, "norm": "max", "data": data})
    return judge_outputs(spec, [2.0], read_outputs(outputs))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2 * x1 ^ 3", [17]),
        ("-x1^2", [-4]),
        ("2^3^x1", [512]),
        ("x1 ** -1 / 4 / 2", [0.0625]),
        ("10 - (x1 - 1) - 3", [6]),
        (" 007 +\n 1_000 + .5 + 1.e1", [1017.5]),
        ("lambda + in + None", [6]),
        ("`v(out)` * `a ^ b`", [20]),
        ("\u00b5 - \u03bc", [-1]),  # Python would take the two for one.
        ("cos(pi) + `pi`", [2]),
        ("max(max, 1)", [8]),
        ("v[0] + v[-1] + v[x1 - 1]", [14]),
        ("(v * x1)[1]", [8]),
        ("sqrt(v) + 1", [2, 3, 4]),
        ("min(v, 5, x1 * 3)", [1, 4, 5]),
        ("min(v) + max(v) + sum(v) + 3 * mean(v)", [38]),
        ("interp(x1, v, 10 * v)", [20]),
        ("interp(-x1, -v, v)", [2]),
        ("interp(9.001, v, v)", [9]),
        ("holed[0] + sum(max) + max[0]", [17]),
        ("+".join(["x1"] * 1000), [2000]),
    ],
)
def test_a_formula_has_its_usual_meaning(formula, expected):
    outputs = {"lambda": 1, "in": 2, "None": 3, "v(out)": 4, "a ^ b": 5, "\u00b5": 6, "\u03bc": 7, "pi": 3, "max": 8}

    assert judged(formula, **outputs, v=[1, 4, 9], holed=[1, None]).residuals.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("", "is empty"),
        ("a + sqr(b)", "character 5 of 'a + sqr(b)': 'sqr' is not a function (did you mean 'sqrt'?)"),
        ("v(out)", "as `v(out)`"),
        ("a^2 + * b", "character 7"),
        ("a +", "ends too early"),
        ("(a + b", "character 1 of '(a + b': '(' is never closed"),
        ("a + b)", "closes nothing"),
        ("2k", "a sign is missing before 'k'"),
        ("0x10", "a sign is missing"),
        ("a if b else c", "a sign is missing before 'if'"),
        ("a.real", "an output of that name goes in backticks"),
        ("__import__('os')", "is not a function"),
        ("a % 2", "'%' has no meaning"),
        ("[1, 2]", "put a list of numbers in data"),
        ("1,5 * a", "1.5"),
        ("a <= 1", "a comparison cannot stand here"),
        ("max(*a)", "not arithmetic"),
        ("max(**a)", "not arithmetic"),
        ("log(a, 2)", "log takes one argument, not 2"),
        ("a + 1e999", "too large"),
        ("a + 1/0", "character 5 of 'a + 1/0': '1/0' has no finite value"),
        ("a + 9^9^9^9", "no finite value"),
        ("x1[0]", "'x1' is a number"),
        ("a + I[2]", "past the end of a list of 2"),
        ("a + I + V", "lists of 2 and 3 entries"),
        ("I - I", "if the program too has a 'I'"),
        ("`a", "close the backticks"),
        ("-" * 1900 + "a", "nests over 40"),
        ("(" * 41 + "a" + ")" * 41, "nests over 40"),
        ("a^" * 900 + "a", "nests over 40"),
        ("a+" * 1000 + "a", "over 2000"),
        ("a" + " " * 10_000, "limit is 10000"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_found_with_the_spec(formula, words):
    with pytest.raises(InputError) as caught:
        judged(formula, {"I": [1, 2], "V": [1, 2, 3]})

    assert caught.value.field == "objective"
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("1 + log(a - 3)", "'log(a - 3)' has no finite value, from -2"),
        ("min(1, 1 / (a - 1))", "'1 / (a - 1)' has no finite value"),
        ("(-a) ^ 0.5", "no finite value"),
        ("1 / v", "'1 / v' has no finite value at index 1"),
        ("holed - 1", "the output 'holed' has no finite value at index 2"),
        ("nothing ^ 0", "the output 'nothing' has no finite value"),
        ("sum(empty)", "'empty' is an empty list"),
        ("v + one", "lists of 1 and 3 entries"),
        ("v[3]", "past the end"),
        ("v[a / 2]", "not one whole number"),
        ("interp(2, v, v)", "needs 2, but its xs only span -1 to 1"),
        ("interp(0, v^2, v)", "neither only rise nor only fall"),
        ("a + b", "the output 'b' is missing"),
        ("A", "did you mean 'a'?"),
    ],
)
def test_a_trial_fails_naming_the_part_at_fault(formula, words):
    result = judged(formula, a=1, v=[-1, 0, 1], holed=[1, 2, math.inf], nothing=None, empty=[], one=[1])

    assert (result.value, result.feasible) == (None, False)
    assert words in result.failed


def test_the_cost_of_a_trial_is_limited():
    assert "over 20,000,000 entries" in judged("+".join(["v"] * 200), v=np.ones(100_000)).failed


FUNCTIONS = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")}
REDUCTIONS = {"min": np.min, "max": np.max, "sum": np.sum, "mean": np.mean}
SIGNS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "**": np.power}


def drawn(chance, values, depth, seen):
    """A formula, and numpy's value of it. `seen` gathers the value of every part."""
    kind = chance.randrange(7) if depth else -1
    if kind < 0:
        text = chance.choice([*values, "2", "0.5", "0"])
        return text, np.array(values.get(text, text), dtype=float)
    (left, x), (right, y) = (drawn(chance, values, chance.randrange(depth), seen) for _ in range(2))
    name = chance.choice([*(FUNCTIONS, REDUCTIONS, ("min", "max"), SIGNS, SIGNS, SIGNS, SIGNS)[kind]])
    if kind < 2:
        text, value = f"{name}({left}) + 0 * sum({right})", (FUNCTIONS | REDUCTIONS)[name](x) + 0 * y.sum()
    elif kind == 2:
        text, value = f"{name}({left}, -({right}))", getattr(np, f"{name}imum")(x, -y)
    else:
        text, value = f"({left}) {name} ({right})", SIGNS[name](x, y)
    seen.append(value)
    return text, np.array(value)


@pytest.mark.slow
def test_random_formulas_agree_with_numpy():
    chance, finite = random.Random(1), 0
    for _ in range(1000):
        lists = {name: [chance.uniform(-1, 3) for _ in range(4)] for name in ("v", "w", "D")}
        outputs, seen = {"a": chance.uniform(-2, 2), "b": chance.uniform(0, 9), "v": lists["v"], "w": lists["w"]}, []
        with np.errstate(all="ignore"):
            text, expected = drawn(chance, outputs | lists | {"x1": 2.0}, 4, seen)
        try:
            residuals = judged(f"{text} + 0 * a", {"D": lists["D"]}, **outputs).residuals
        except InputError:
            residuals = None
        if all(np.isfinite(part).all() for part in seen):
            finite += 1
            assert residuals == pytest.approx(np.atleast_1d(expected), rel=1e-7, abs=1e-12), text
        else:
            assert residuals is None, text
    assert 500 < finite < 950


@pytest.mark.slow
def test_any_text_is_refused_or_judged_and_nothing_else_happens():
    chance, taken = random.Random(2), 0
    values = ["a", "v", "D", "x1", "d", "0", "1", "1e308", "pi", "v[1]", "max(v)", "interp(D,v,v)", "interp(a,D,D)"]
    signs = ["+", "-", "*", "/", "^", "<=", "==", ">="]
    junk = [*"()[],`.:'\"\\\0\n#=@\u00b2\u0663\ud800", "**", "sum(", "interp(", "lambda", "not ", "1j", "()"]
    numbers = [0.0, 1.0, -2.0, 1e308, 5e-324, None]
    for _ in range(4000):
        words = [chance.choice(signs if place % 2 else values) for place in range(chance.choice([1, 3, 3, 5]))]
        for _ in range(chance.choice([0, 0, 1, 3])):
            words.insert(chance.randrange(len(words) + 1), chance.choice(junk))
        fields = chance.choice([{"objective": "".join(words)}, {"objective": "a", "constraints": ["".join(words)]}])
        fields |= {"x0": [1.0], "data": {"D": [0, None, 1]}, "derived": {"d": "D / a"}}
        try:
            spec = parse_spec(fields | {"norm": chance.choice([None, "squares"])})
        except InputError:
            continue
        taken += 1
        either = [chance.choices(numbers, k=chance.choice([0, 1, 3, 3])), *chance.choices(numbers, k=1)]
        outputs = read_outputs({"a": chance.choice(either), "v": chance.choice(either)})
        result, limits = judge_outputs(spec, [1.0], outputs), limits_at(spec, [1.0], outputs)
        if result.value is None:
            assert result.failed
        else:
            assert math.isfinite(result.value)
            assert result.feasible == all(limit["satisfied"] for limit in limits)
    assert taken > 500
