"""The likeliest hyperparameters and transformations of one output, given its results and a weak prior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..cholesky import Cholesky
from ..state import saved
from .kernel import BOWL, JITTER, LENGTHS, LEVEL, MATERN, NOISE, Features, Kernel, matern, nugget_shapes
from .outputs import Output, Warps
from .process import GaussianProcess

# For each part of the kernel: the logarithm of its expected variance, and how far that may be off.
_PRIORS = {
    "plane": (0.0, 2.0),
    "bowl": (0.0, 2.0),
    "parabolas": (-1.5, 2.5),
    "curves": (-2.5, 2.5),
    "ripples": (-5.0, 2.5),
    "quadratic": (-1.5, 2.5),
    "Matérn": (-1.0, 2.0),
    "noise": (-3.0, 4.0),
    "noise that grows with the value": (-6.0, 2.5),
    "misfit of high values": (-6.0, 2.0),
    "misfit far out": (-9.0, 3.0),
}
_QUIET = -9.0  # In place of the noise's, for a simulator that has none.
_FLATNESS = 4.0  # How far all parts but the plane may be off together, since an output may well be just a plane.
_LENGTH, _COMMON_ERROR, _OWN_ERROR = 1.5, 0.7, 0.6  # The length scale in spreads, and errors of its logarithm.
_MOST_LENGTHS = 30  # With more coordinates, they share one length scale.
_MIXED = 1.0  # What it costs that a variable is transformed unlike most others, in log-likelihood.
_LONGEST_STEP, _LEAST_GAIN = 2.0, 0.2
_FIRST_STEPS = 8
_CHEAP = 60  # Results, up to which every fit tries all that it might change.


@saved("hyperparameters")
@dataclass(frozen=True, eq=False)
class Hyperparameters:
    logs: Mask  # The coordinates that are taken as logarithms.
    values: Vector


@saved("fit")
@dataclass(frozen=True, eq=False)
class Fit:
    """Where the next fit starts. One line of fits began with no logarithms and one with all; the better is first."""

    lines: list[Hyperparameters]
    count: int = 0


def fitted(
    features_of: Callable[[Mask], Features], output: Output, sizes: Mask, is_noisy: bool, last: Fit | None
) -> tuple[GaussianProcess, Fit]:
    """`features_of` gives the points with some coordinates as logarithms, and `sizes` are those that may be."""
    prior = _Prior.of(len(sizes), is_noisy)
    likelihood, start = _Likelihood(features_of, output, prior, sizes), prior.means.copy()
    if last is None:
        if (freedom := (output.counts - 1).sum()) and (noise := output.squares.sum() / freedom):
            start[NOISE] = np.log(max(noise / (output.means.var() + noise), 1e-12))
        lines = [Hyperparameters(logs, start) for logs in (sizes & False, sizes)[: 1 + sizes.any()]]
    else:
        lines = last.lines
    count, is_cheap = last.count if last else 0, len(output.means) <= _CHEAP
    # With many results, the worse line gets a turn only now and then.
    active = len(lines) if is_cheap or count % 4 == 0 else 1
    steps = _FIRST_STEPS if last is None else 3 if is_cheap else 1
    trials = sorted((likelihood.improved(line, count, steps) for line in lines[:active]), key=lambda each: each.cost)
    return trials[0].process(), Fit([each.hyperparameters for each in trials] + lines[active:], count + 1)


@dataclass(frozen=True, eq=False)
class _Prior:
    means: Vector
    precision: Matrix
    flatter: Vector  # The direction in which all but the plane grows less.

    @staticmethod
    @cache
    def of(dimension: int, is_noisy: bool) -> "_Prior":
        count = dimension if 0 < dimension <= _MOST_LENGTHS else 1
        means, errors = np.array([*_PRIORS.values(), *[(np.log(_LENGTH), _OWN_ERROR)] * count]).T
        means[NOISE] = means[NOISE] if is_noisy else _QUIET
        covariance, flatter = np.diag(errors**2), np.zeros(len(means))
        flatter[BOWL : NOISE if is_noisy else LENGTHS] = -_FLATNESS * (not is_noisy)
        covariance[LENGTHS:, LENGTHS:] += _COMMON_ERROR**2
        return _Prior(means, np.linalg.inv(covariance + np.outer(flatter, flatter)), flatter)


@dataclass(frozen=True, eq=False)
class _Trial:
    """One setting of the hyperparameters, with the warp that suits it."""

    hyperparameters: Hyperparameters
    cost: float  # The negative logarithm of the posterior density.
    features: Features
    kernel: Kernel
    matern: tuple[Matrix, Matrix]
    shapes: Matrix  # Of the nuggets.
    nuggets: Vector
    factor: Cholesky
    warps: Warps  # Just the one.
    unit: float  # Of the warped output, in which the kernel's variances are the likeliest.

    def process(self) -> GaussianProcess:
        whitening, warp = self.factor.whitening(), self.warps.warp(0, self.unit)
        whitened = whitening @ self.warps.columns[:, 0] / self.unit
        return GaussianProcess(self.kernel, warp, self.features, self.nuggets, whitening, whitened)


@dataclass(frozen=True, eq=False)
class _Likelihood:
    features_of: Callable[[Mask], Features]
    output: Output
    prior: _Prior
    sizes: Mask

    def improved(self, start: Hyperparameters, count: int, steps: int) -> _Trial:
        """Try a jump or two that a gradient would not find, and then take Newton's steps."""
        jumps = [replace(start, values=start.values + 2 * self.prior.flatter)] if self.prior.flatter.any() else []
        if len(sizes := np.flatnonzero(self.sizes)) > 1:
            jumps += [replace(start, logs=start.logs ^ (np.arange(len(self.sizes)) == sizes[count % len(sizes)]))]
        jumps = jumps if steps > 1 else jumps[count % 3 :][:1]
        best = min((self.at(each, self.output.first_warps) for each in (start, *jumps)), key=lambda each: each.cost)
        for _ in range(steps):
            now, step = best.hyperparameters, np.clip(self._step(best), -_LONGEST_STEP, _LONGEST_STEP)
            trials = (self.at(replace(now, values=now.values + share * step), best.warps) for share in (1, 0.3))
            better = next((trial for trial in trials if trial.cost < best.cost), best)
            gain, best = best.cost - better.cost, better
            if not gain > _LEAST_GAIN:
                break
        return best

    def at(self, hyperparameters: Hyperparameters, warps: Warps) -> _Trial:
        features, output = self.features_of(hyperparameters.logs), self.output
        kernel = Kernel.of(features, hyperparameters.values)
        scaled, variances = features.turned / kernel.lengths, kernel.variances
        local, shapes = matern(scaled, scaled), nugget_shapes(features, output.heights, output.counts)
        trends = variances[:MATERN] @ features.trends.reshape(MATERN, -1)
        covariance = trends.reshape(local[0].shape) + variances[MATERN] * local[0] + LEVEL
        nuggets = variances[NOISE:] @ shapes + JITTER * covariance.diagonal()
        covariance.flat[:: len(covariance) + 1] += nuggets
        factor, noises = Cholesky.of(covariance.T, is_lower=True), self._noises(kernel, shapes)
        # Replicates come only with a straight warp, whose slope is one over its distance.
        within, results = (output.squares / noises).sum(), output.counts.sum()
        for turn in range(3):
            energies = np.square(factor.whiten(warps.columns)).sum(axis=0) + within / warps.table[:, 2] ** 2 + 1e-30
            costs = results / 2 * np.log(energies) - warps.log_slopes
            place = int(costs.argmin())
            if len(costs) == 1 or turn == 2 or not warps.table[place, 3]:
                break
            warps = warps.around(place)
        off, logs = hyperparameters.values - self.prior.means, hyperparameters.logs[self.sizes].sum()
        cost = costs[place] + np.log(factor.diagonal).sum() + (output.counts - 1) @ np.log(noises) / 2
        cost += off @ self.prior.precision @ off / 2 + _MIXED * min(logs, self.sizes.sum() - logs)
        parts = features, kernel, local, shapes, nuggets, factor, warps if len(costs) == 1 else warps.only(place)
        is_sound = factor.is_exact and np.isfinite(cost)
        return _Trial(hyperparameters, cost if is_sound else np.inf, *parts, float(np.sqrt(energies[place] / results)))

    def _noises(self, kernel: Kernel, shapes: Matrix) -> Vector:
        """The variance of one result."""
        return kernel.variances[NOISE : NOISE + 2] @ shapes[:2] * self.output.counts + JITTER

    def _step(self, at: _Trial) -> Vector:
        """Newton's, with the average of the observed and the expected information, which needs no matrix product."""
        output, variances, trends, (local, slopes) = self.output, at.kernel.variances, at.features.trends, at.matern
        inverse, scaled = at.factor.inverse(), at.features.turned / at.kernel.lengths
        weights = inverse @ at.warps.columns[:, 0] / at.unit
        # For each hyperparameter, with D the covariance's slope by it: the trace of inverse @ D, and D @ weights.
        of_kernels = [*trends.reshape(MATERN, -1) @ inverse.ravel(), np.vdot(local, inverse)]
        traces = variances * np.append(of_kernels, at.shapes @ inverse.diagonal())
        pushes = np.vstack([trends @ weights, local @ weights, at.shapes * weights]) * variances[:, None]
        both, pulled = slopes * inverse, weights[:, None] * scaled
        by_length = 2 * (both.sum(axis=1) @ np.square(scaled) - (scaled * (both @ scaled)).sum(axis=0))
        moved = np.square(scaled) * (slopes @ weights)[:, None] - 2 * scaled * (slopes @ pulled)
        moved += slopes @ (pulled * scaled)
        count = len(self.prior.means) - LENGTHS
        owners = variances[MATERN] * (np.arange(count)[:, None] == at.features.inputs.owners % count)
        traces, pushes = np.append(traces, owners @ by_length), np.vstack([pushes, owners @ moved.T])

        energies, information = pushes @ weights, pushes @ inverse @ pushes.T / 2
        noises, own = self._noises(at.kernel, at.shapes), slice(NOISE, NOISE + 2)
        shares = variances[own, None] * at.shapes[:2] * output.counts / noises
        within = output.squares / (at.unit * at.warps.table[0, 2]) ** 2 / noises
        traces[own] += shares @ (output.counts - 1)
        energies[own] += shares @ within
        information[own, own] += (shares * np.maximum(within, (output.counts - 1 + within) / 2)) @ shares.T / 2
        information -= np.outer(energies, energies) / (2 * output.counts.sum())  # The unit follows each step.
        gradient = (traces - energies) / 2 + self.prior.precision @ (at.hyperparameters.values - self.prior.means)
        return -np.nan_to_num(Cholesky.of(information + self.prior.precision).solve(gradient))
