"""The Gaussian process, its transformations and its fitting, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from framesearch_engine import Optimizer
from framesearch_engine.data.subsets import Subset
from framesearch_engine.surrogates import fitting, kernel
from framesearch_engine.surrogates.outputs import Output, Warp
from framesearch_engine.surrogates.surrogate import FAILURES, Surrogate

BOX = {"x0": [1.0, 1.0], "lower": [0.1, 0.1], "upper": [100, 100]}


def drawn(count, seed=0, low=0.1, high=100):
    return np.exp(np.random.default_rng(seed).uniform(np.log(low), np.log(high), (count, 2)))


class Fitted:
    """A surrogate of added results, which takes and gives the user's own units."""

    def __init__(self, f, points, fits=1, **spec):
        optimizer = Optimizer(**({} if "variables" in spec else BOX) | spec, seed=1)
        for x in points:
            told = f(x)
            optimizer.add(list(x), *(told if isinstance(told, tuple) else (told,)))
        self.problem, last = optimizer._problem, {}
        for _ in range(fits):
            self.surrogate = Surrogate.fit(self.problem, Subset(self.problem.data()), last)
            last = self.surrogate.fits
        self.process = self.surrogate.processes[0]

    def encoded(self, points):
        return self.problem.space.encode_all([list(x) for x in points])

    def __call__(self, points, output=0):
        posterior = self.surrogate.at(self.encoded(points))[output]
        return posterior.process.warp.inverse(posterior.means)


def wavy(x):
    return np.sin(x[0] / 20) * np.cos(x[1] / 30)


def test_materns_kernel_and_its_slope():
    r = np.sqrt(5) * 0.5

    values, slopes = kernel.matern(np.array([[0.0, 0.0]]), np.array([[0.3, 0.4]]))

    assert values[0, 0] == pytest.approx((1 + r + r * r / 3) * np.exp(-r))
    assert slopes[0, 0] == pytest.approx(5 / 3 * (1 + r) * np.exp(-r))


def test_the_posterior_is_the_textbooks():
    model = Fitted(wavy, points := drawn(12, low=20))
    process, new = model.process, model.process.at(model.encoded(drawn(5, seed=1, low=20)))
    between, known = process.kernel.between, process.features
    solved = np.linalg.solve(between(known, known) + np.diag(process.nuggets), between(known, new.features))

    assert new.means == pytest.approx(process.warp(np.array([wavy(x) for x in points])) @ solved, abs=1e-5)
    covariances = between(new.features, new.features) - between(new.features, known) @ solved
    assert new.covariances(new) == pytest.approx(covariances, abs=1e-7)
    assert new.variances == pytest.approx(covariances.diagonal(), abs=1e-7)


def test_an_open_trial_changes_no_mean_and_lessens_the_variance_as_a_result_would():
    model = Fitted(wavy, drawn(8, low=20))
    before = model.process.at(points := model.encoded([[50, 50], [55, 45]]))
    covariances, after = before.covariances(before), model.process.given(points[:1])

    assert after.at(points).means == pytest.approx(before.means, abs=1e-6)
    left = covariances[1, 1] - covariances[0, 1] ** 2 / (covariances[0, 0] + after.nuggets[-1])
    assert after.at(points).variances[1] == pytest.approx(left, rel=1e-4)


def test_a_censored_result_counts_as_the_mean_of_a_truncated_normal():
    model = Fitted(wavy, drawn(6, low=20))
    before = model.process.at(point := model.encoded([[10, 5]]))

    after = model.process.given(point, ceiling=model.process.warp.inverse(before.means)[0]).at(point)

    assert (after.means - before.means) / before.deviations == pytest.approx(-stats.halfnorm.mean(), rel=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_warp_rises_and_has_its_inverse_and_its_slope(sign):
    warp, outputs = Warp(sign, 2.0, 5.0, 0.3, 0.7), np.array([-1.0, 2.0, 4.0])

    assert warp(outputs)[1] == pytest.approx(-0.3 / 0.7)
    assert warp.inverse(warp(outputs)) == pytest.approx(outputs)
    assert warp.slopes(outputs) == pytest.approx((warp(outputs + 1e-6) - warp(outputs - 1e-6)) / 2e-6)


def test_the_cost_is_the_negative_log_likelihood_and_newtons_steps_find_its_minimum():
    features, values = Fitted(wavy, points := drawn(15, low=20)).process.features, np.array([*map(wavy, points)])
    output, prior, none = Output.exact(values, is_straight=True), fitting._Prior.of(2, True), np.zeros(2, dtype=bool)
    likelihood = fitting._Likelihood(lambda logs: features, output, prior, none)

    def at(hyperparameters):
        return likelihood.at(fitting.Hyperparameters(none, hyperparameters), output.first_warps)

    def textbook(trial):
        covariance = trial.kernel.between(features, features) + np.diag(trial.nuggets)
        scale = trial.unit * trial.warps.table[0, 2]
        own = stats.multivariate_normal(np.full(15, values.mean()), scale**2 * covariance).logpdf(values)
        return -own - stats.multivariate_normal(prior.means, np.linalg.inv(prior.precision)).logpdf(
            trial.hyperparameters.values
        )

    first = best = at(prior.means)
    for _ in range(12):
        best = likelihood.improved(best.hyperparameters, 0, 5)
    assert best.cost - first.cost == pytest.approx(textbook(best) - textbook(first), abs=1e-3)
    assert best.cost < first.cost - 1
    nudges = np.vstack([np.eye(len(prior.means)), -np.eye(len(prior.means))]) / 2
    assert min(at(best.hyperparameters.values + nudge).cost for nudge in nudges) > best.cost - 0.05


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 3 * x[0] - 2 * x[1] + 500,
        lambda x: 7 * x[0] ** 2 / x[1],
        lambda x: 7 / (x[0] * x[1] ** 0.5) - 250,
        lambda x: 40 - x[0] * x[1],
        lambda x: x[0] ** 1.5 * np.exp(x[1] / 20),
    ],
    ids=["plane", "power law", "less a limit", "taken from a limit", "a logarithm of one variable only"],
)
def test_the_transformations_that_make_an_output_a_plane_are_learned(f):
    model, elsewhere = Fitted(f, drawn(14), fits=6), drawn(30, seed=1)
    truths = np.array([f(x) for x in elsewhere])

    assert np.median(np.abs(model(elsewhere) - truths)) < 0.01 * stats.median_abs_deviation(truths)


def test_a_sum_of_waves_along_the_variables_is_learned_from_too_few_points_for_a_grid():
    def f(x):
        return np.sin(9 * x).sum()

    random, box = np.random.default_rng(1), {"x0": [0.0] * 4, "lower": [-1] * 4, "upper": [1] * 4}
    model, elsewhere = Fitted(f, random.uniform(-1, 1, (140, 4)), **box), random.uniform(-0.9, 0.9, (50, 4))

    assert np.std(model(elsewhere) - [f(x) for x in elsewhere]) < 0.3  # The waves' own is 1.4.


def test_an_angle_has_no_seam_and_a_choice_no_order():
    variables = [{"name": "a", "lower": 0, "upper": 360, "periodic": True}, {"name": "c", "choices": ["p", "q", "r"]}]
    points = [[angle, "pqr"[place % 3]] for place, angle in enumerate(range(40, 330, 20))]

    model = Fitted(lambda x: np.cos(np.radians(x[0])) + 5 * (x[1] == "q"), points, variables=variables)

    assert model([[359, "p"], [1, "q"], [0, "r"]]) == pytest.approx([1, 6, 1], abs=0.02)


def test_the_noise_is_learned_and_averaged_out():
    luck = np.random.default_rng(1)
    model = Fitted(lambda x: x[0] / 50 + 0.1 * luck.normal(), np.tile(drawn(20, low=20), (5, 1)), noisy=True)
    warp = model.process.warp

    assert np.sqrt(model.process.kernel.variances[kernel.NOISE]) * warp.unit * warp.distance == pytest.approx(
        0.1, rel=0.2
    )
    assert model([[50, 50]]) == pytest.approx(1, abs=0.03)


def test_only_limits_that_matter_are_modelled_and_failures_are_one_more():
    def f(x):
        return (None,) if x[0] > 70 else (x[1], [x[0] - 1e4, 50 - x[1], float(x[0] < 35)])

    model = Fitted(f, drawn(40, low=20), constraints=3)

    assert sorted(model.surrogate.keys) == [FAILURES, 0, 2, 3]
    for key, inside, outside in (2, [50, 60], [50, 40]), (3, [55, 50], [22, 50]), (FAILURES, [45, 50], [90, 50]):
        low, high = model([inside, outside], model.surrogate.keys.index(key))
        assert low < 0 < high
