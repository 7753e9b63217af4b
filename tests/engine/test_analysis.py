"""What the trials say about the best point, against figures that are known in closed form."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import curve_fit

from framesearch_engine import InputError, Optimizer, analyze


def run(f, digits=17, **spec):
    """`f` gives outputs, a value, or a value and its constraints."""
    optimizer, results = Optimizer(**{"seed": 1, "max_evals": 70} | spec), []
    while not optimizer.done:
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, **(result := told(f, trial.x, digits)))
        results.append({"x": trial.x, **result})
    return optimizer, results


def told(f, x, digits=17):
    if isinstance(result := f(x), dict):
        return {
            "outputs": {
                name: np.vectorize(lambda y: float(f"{y:.{digits}g}"))(y).tolist() for name, y in result.items()
            }
        }
    return dict(zip(("value", "constraints"), result if isinstance(result, tuple) else (result,), strict=False))


def explained(f, **spec):
    return json.loads(json.dumps(analyze(*run(f, **spec)), allow_nan=False))


def column(analysis, part, field):
    return [each[field] for each in analysis[part]]


def says(analysis, words):
    return any(words in note for note in analysis["notes"])


TIMES = np.linspace(0, 5, 30)
MEASURED = 3 * np.exp(-0.7 * TIMES) + 0.5 + np.random.default_rng(1).normal(0, 0.03, len(TIMES))
DATA = {"data": {"y": MEASURED.tolist()}}


def decay(x):
    return {"model": x[0] * np.exp(np.minimum(-x[1] * TIMES, 50)) + x[2]}


@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "model - y", "norm": "squares"},
        {"objective": "model - y", "norm": "squares", "digits": 6},
        {"objective": "sqrt(mean((model - y)^2))"},
    ],
)
def test_standard_errors_and_correlations_are_those_of_the_exact_slopes(goal):
    analysis = explained(decay, x0=[1.0, 1.0, 1.0], **DATA, **goal)

    size, rate, _ = x = column(analysis, "variables", "value")
    slopes = np.column_stack([np.exp(-rate * TIMES), -size * TIMES * np.exp(-rate * TIMES), np.ones(30)])
    covariance = np.square(decay(x)["model"] - MEASURED).sum() / 27 * np.linalg.inv(slopes.T @ slopes)
    errors = covariance.diagonal() ** 0.5
    assert column(analysis, "variables", "standard_error") == pytest.approx(errors, rel=0.01)
    assert np.array(analysis["correlations"]) == pytest.approx(covariance / np.outer(errors, errors), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("digits", [17, 7])
def test_parameters_that_the_data_cannot_tell_apart_get_a_warning_and_no_errors(digits):
    fit = {"objective": "model - y", "norm": "squares", **DATA}
    analysis = explained(lambda x: decay([x[0] * x[1], x[2], x[3]]), x0=[1.0] * 5, digits=digits, **fit)

    assert says(analysis, "cannot tell x1 and x2 apart") and says(analysis, "say nothing of x5")
    sound = column(explained(decay, x0=[1.0] * 3, **fit), "variables", "standard_error")
    assert column(analysis, "variables", "standard_error") == [
        None,
        None,
        *(pytest.approx(each, rel=0.06) for each in sound[1:]),
        None,
    ]


def between(lower, upper, names):
    return [{"name": name, "lower": lower, "upper": upper} for name in names]


SQUARES = {"objective": "model - y", "norm": "squares", **DATA}


@pytest.mark.parametrize(
    ("size", "lower", "b"),
    [(np.add, 0, 0.4), (np.add, 0, 0), (np.multiply, 0.1, 0.1)],
    ids=["near a bound", "on a bound", "a product on a bound"],
)
def test_a_bound_does_not_tell_parameters_apart(size, lower, b):
    def f(x):
        return decay([size(x[0], x[1]), x[2], 0.5])

    (height, rate), _ = curve_fit(lambda _, *x: decay([*x, 0.5])["model"], TIMES, MEASURED, [3, 0.7], xtol=1e-12)
    best = np.array([height - b if size is np.add else height / b, b, rate])
    around = best + 1e-3 * np.abs(np.random.default_rng(1).standard_normal((20, 3)))
    results = [{"x": x, **told(f, x)} for x in [best, *around]]
    optimizer = Optimizer(variables=between(lower, 100, "ab") + between(0, 5, "k"), **SQUARES)
    optimizer.add(**results[0])

    analysis, at_bound = analyze(optimizer, results), "lower" if b == lower else None

    assert "The data cannot tell a and b apart" in " ".join(analysis["findings"])
    assert column(analysis, "variables", "standard_error") == [None, None, pytest.approx(0.0056, rel=0.05)]
    assert column(analysis, "variables", "at_bound") == [None, at_bound, None]


@pytest.mark.slow
def test_a_value_between_very_wide_bounds_is_not_on_one():
    variables = between(0, 1e5, "a") + between(0, 5, "k")

    optimizer, results = run(lambda x: decay([*x, 0.5]), variables=variables, **SQUARES | {"max_evals": 120})

    assert optimizer.best.value == pytest.approx(0.017875, rel=1e-3)
    analysis = analyze(optimizer, results)
    assert column(analysis, "variables", "at_bound") == [None, None]
    assert "say nothing of k" not in " ".join(analysis["notes"])
    for error, true in zip(column(analysis, "variables", "standard_error"), [0.0158, 0.0056], strict=True):
        assert error == pytest.approx(true, rel=0.02) or (error is None and analysis["probes"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [{"type": "int", "lower": 1, "upper": 5}, {"choices": [3, 2]}])
def test_errors_that_hold_a_stepped_parameter_fixed_say_so_in_the_findings(kind):
    variables = [{"name": "size", **kind}, {"name": "rate", "start": 1.0}, {"name": "floor", "start": 1.0}]

    analysis = explained(decay, variables=variables, **SQUARES)

    assert analysis["variables"][1]["standard_error"] > 0
    assert "are conditional: they take size as known exactly" in " ".join(analysis["findings"])


@pytest.mark.slow
@pytest.mark.parametrize(("norm", "weight"), [("squares", 0), ("squares", 1e-9), ("l1", 0)])
def test_rows_of_no_weight_count_as_little_as_gaps(norm, weight):
    def errors(others):
        data = {"y": MEASURED.tolist(), "w": [1, others] * 15}
        analysis = explained(decay, x0=[1.0] * 3, objective="w * (model - y)", norm=norm, data=data, max_evals=50)
        return column(analysis, "variables", "standard_error"), says(analysis, "leave out 15 residuals")

    (weighted, is_said), (gapped, _) = errors(weight), errors(None)

    assert is_said and None not in gapped
    assert weighted == pytest.approx(gapped, rel=0.01)


def test_the_errors_of_an_l1_fit_follow_the_noise_and_not_the_outliers():
    times, noise = np.linspace(-1, 1, 400), np.random.default_rng(1).laplace(0, 0.1, 400)
    noise[::40] *= 1000

    analysis = explained(
        lambda x: x[0] + x[1] * times - (2 + 3 * times + noise), x0=[1.0, 1.0], norm="l1", max_evals=30
    )

    # Under Laplace's noise of scale s, the covariance tends to s^2 over the slopes' sum of squares.
    assert column(analysis, "variables", "standard_error") == pytest.approx([0.1 / 20, 0.1 / 20 * 3**0.5], rel=0.35)


@pytest.mark.parametrize(
    ("spec", "reason"),
    [({"norm": "linf"}, "under linf has no standard errors"), ({"norm": "squares", "max_evals": 4}, "too few trials")],
)
def test_a_fit_with_no_errors_says_why(spec, reason):
    analysis = explained(decay, x0=[1.0] * 3, objective="model - y", **DATA, **spec)

    assert column(analysis, "variables", "standard_error") == [None] * 3
    assert says(analysis, reason)


def can(x):
    return {"area": 2 * math.pi * x[0] * (x[0] + x[1]), "volume": math.pi * x[0] ** 2 * x[1], "height": x[1]}


CAN = {"x0": [8.0, 8.0], "lower": [1, 1], "upper": [20, 20], "units": {"area": "cm2", "volume": "ml"}}
LEAST_AREA = 3 * (2 * math.pi * 330**2) ** (1 / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "digits"),
    [("volume >= 330", 7), ("330 <= volume", 17), ("volume == 330", 7), ("330 <= volume <= 500", 17)],
)
def test_an_active_limit_has_its_multiplier_for_a_price_and_a_slack_one_has_none(rule, digits):
    analysis = explained(can, objective="area", constraints=[rule, "height <= 15"], digits=digits, **CAN)

    assert column(analysis, "constraints", "active") == [True, False]
    assert column(analysis, "constraints", "price") == pytest.approx([2 / 3 * LEAST_AREA / 330, 0], rel=0.01)
    assert analysis["constraints"][0]["value"] == pytest.approx(330, rel=1e-5)
    sentence = f"{rule} holds the best point back: lowering its limit would lower area by about {{:.3f}} cm2 per ml."
    assert sentence.format(analysis["constraints"][0]["price"]) in analysis["findings"]


@pytest.mark.slow
def test_the_price_when_maximizing():
    analysis = explained(can, objective="volume", maximize=True, constraints=[f"area <= {LEAST_AREA}"], **CAN)

    assert analysis["constraints"][0]["price"] == pytest.approx(1.5 * 330 / LEAST_AREA, rel=0.01)
    assert says(analysis, "raising its limit would raise volume")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "paper"])
def test_prices_of_the_older_form_and_of_bounds(method):
    def f(x):
        return (x[0] - 2) ** 2 + (x[1] + 3) ** 2 + 5 * (x[2] - 4) ** 2 + (x[3] - 1) ** 2, [2 * x[0] - 2, x[3] - 3]

    box = {"x0": [0.0] * 4, "lower": [-5, -1, -5, -5], "upper": [5, 5, 3, 5]}
    analysis = explained(f, constraints=2, method=method, max_evals=150 if method == "auto" else 4000, **box)

    assert column(analysis, "constraints", "price") == pytest.approx([-1, 0], rel=0.02)
    assert column(analysis, "variables", "at_bound") == [None, "lower", "upper", None]
    assert column(analysis, "variables", "price") == [
        None,
        pytest.approx(4, rel=0.02),
        pytest.approx(-10, rel=0.02),
        None,
    ]
    assert says(analysis, "x3 is held by its upper bound: raising that would lower the objective by about 10 per unit")


@pytest.mark.slow
def test_prices_at_a_kink_and_of_a_list():
    def f(x):
        return {"a": x[0], "b": 2 * x[1], "stress": [4 - x[0] - x[1], 1 - x[0], 1 / (1 + x[2] ** 2) - 3]}

    analysis = explained(f, x0=[5.0, 5.0, 1.0], objective="max(a, b) + (x3 - 2)^2", constraints=["stress <= 1"])

    assert analysis["constraints"][0]["price"] == pytest.approx(-2 / 3, rel=0.02)


@pytest.mark.slow
def test_limits_that_say_the_same_have_no_price_of_their_own():
    analysis = explained(can, objective="area", constraints=["volume >= 330", "2 * volume >= 660"], **CAN)

    assert column(analysis, "constraints", "active") == [True, True]
    assert column(analysis, "constraints", "price") == [None, None]


@pytest.mark.slow
def test_a_flag_has_no_price():
    analysis = explained(lambda x: (x[0] ** 2 + x[1] ** 2, [float(x[0] < 1)]), x0=[3.0, 3.0], constraints=1)

    assert analysis["constraints"][0]["price"] is None
    assert says(analysis, "says only whether it is met")


@pytest.mark.slow
def test_importance_and_room():
    analysis = explained(
        lambda x: 10 + 9 * (x[0] - 1) ** 2 + (x[1] - 2) ** 2, x0=[0.0] * 3, lower=[-5] * 3, upper=[5] * 3
    )

    assert column(analysis, "variables", "importance") == pytest.approx([0.9, 0.1, 0], abs=0.01)
    assert says(analysis, "depends most on x1 (90%), and hardly on x3")
    room = analysis["variables"][1]["room"]
    assert [room["lower"]["to"], room["upper"]["to"]] == pytest.approx([2 - 0.1**0.5, 2 + 0.1**0.5], abs=0.01)


@pytest.mark.slow
def test_a_limit_ends_the_room():
    room = explained(can, objective="area", constraints=["volume >= 330"], **CAN)["variables"][1]["room"]

    height = (4 * 330 / math.pi) ** (1 / 3)
    assert room["lower"] == {"to": pytest.approx(height, rel=1e-3), "until": "limit", "limit": "volume >= 330"}
    assert room["upper"] == {"to": pytest.approx(1.015 * height, rel=1e-3), "until": "objective", "limit": None}


@pytest.mark.slow
def test_integers_and_choices_have_an_importance():
    variables = [
        {"name": "span", "lower": 0, "upper": 10, "start": 2},
        {"name": "ribs", "type": "int", "lower": 1, "upper": 6},
        {"name": "metal", "choices": ["tin", "steel"]},
    ]
    analysis = explained(lambda x: 1 + (x[0] - 5) ** 2 + 2 * x[1] + 7 * (x[2] == "tin"), variables=variables)

    assert column(analysis, "variables", "importance") == pytest.approx([0.1, 0.2, 0.7], abs=0.02)
    assert column(analysis, "variables", "at_bound") == [None, "lower", None]


@pytest.mark.slow
def test_other_minima_are_listed_best_first():
    analysis = explained(
        lambda x: (x[0] ** 2 - 1) ** 2 + 0.2 * x[0] + x[1] ** 2,
        x0=[1.2, 0.5],
        lower=[-2, -2],
        upper=[2, 2],
        max_evals=150,
    )

    assert np.array(column(analysis, "minima", "x")) == pytest.approx(np.array([[-1.02, 0], [0.97, 0]]), abs=0.05)
    assert says(analysis, f"another local minimum, at trial {analysis['minima'][1]['id']}")


@pytest.mark.parametrize(("effect", "count"), [(0, 1), (0.05, 2)])
def test_another_choice_is_another_minimum_only_if_it_makes_a_difference(effect, count):
    def f(x):
        return 2 + (x[0] - 1) ** 2 + 3 * (x[1] + 0.5) ** 2 + effect * (x[2] == "red")

    optimizer = Optimizer(variables=[*between(-2, 2, "xy"), {"name": "paint", "choices": ["blue", "red"]}])
    offsets = np.vstack([np.zeros(2), np.random.default_rng(1).normal(0, 0.2, (30, 2))])
    points = [[1 + x, y - 0.5, paint] for paint in ("blue", "red") for x, y in offsets.tolist()]
    results = [{"x": x, "value": f(x)} for x in points]
    optimizer.add(**results[0])

    assert len(analyze(optimizer, results)["minima"]) == count


def rosenbrock(x):
    return 1 + 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("f", [rosenbrock, lambda x: 1 + (x[1] - x[0] ** 2) ** 2])
def test_a_valley_is_not_a_row_of_minima(f):
    assert len(explained(f, x0=[-1.2, 1.0], lower=[-2, -2], upper=[2, 2], max_evals=250)["minima"]) == 1


@pytest.mark.slow
def test_it_tells_a_search_that_has_settled_from_one_that_has_not():
    early, late = (explained(rosenbrock, x0=[-1.2, 1.0], max_evals=count) for count in (40, 250))

    assert early["progress"]["descending"] and "still descending" in early["findings"][0]
    assert late["progress"]["descending"] is False
    assert f"found at evaluation {late['progress']['found_at']}" in late["findings"][0]


def test_the_probes_settle_what_an_imported_answer_lacks():
    radius = (330 / 2 / math.pi) ** (1 / 3)
    optimizer = Optimizer(objective="area", constraints=["volume >= 329.9999"], **CAN)
    results = [{"x": (x := [radius, 2 * radius]), **told(can, x)}]
    optimizer.add(**results[0])
    before = analyze(optimizer, results)
    assert before["constraints"][0]["price"] is None

    for probe in before["probes"]:
        results.append({"x": (x := list((optimizer.best.params | probe).values())), **told(can, x)})

    after = analyze(optimizer, results)
    assert after["constraints"][0]["price"] == pytest.approx(0.534, rel=0.01)


@pytest.mark.parametrize(
    ("f", "spec", "reason"),
    [
        (lambda x: None, {}, "no best point"),
        (lambda x: (x[0], [1.0]), {"constraints": 1}, "No point has met all constraints"),
        (lambda x: 1.0, {}, "do not show how much each variable matters"),
        (lambda x: 1e300 * math.sin(x[0]), {}, "The "),
        (lambda x: {"a": x[0], "b": -x[0]}, {"objectives": ["a", "b"]}, "are of one objective"),
        (lambda x: x[0] ** 2 + math.sin(1e9 * x[1]), {"noisy": True}, "Under noise"),
    ],
)
def test_where_little_can_be_said_a_note_says_why(f, spec, reason):
    assert says(explained(f, x0=[1.0, 2.0], max_evals=30, **spec), reason)


def test_results_that_lack_the_best_are_refused():
    optimizer, results = run(rosenbrock, x0=[0.0, 0.0], max_evals=30)

    with pytest.raises(InputError, match="give every result"):
        analyze(optimizer, results[:2])


def test_data_with_no_noise_cannot_tell_parameters_apart_either():
    fit = SQUARES | {"data": {"y": decay([3, 0.7, 0])["model"].tolist()}, "max_evals": 50}

    analysis = explained(lambda x: decay([x[0] + x[1], x[2], 0]), x0=[1.0] * 3, **fit)

    assert says(analysis, "cannot tell x1 and x2 apart")
