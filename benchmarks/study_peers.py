"""The peers for cases and for stand-ins. Each gives the work that it spent to get within 1%, or infinity."""

import math
import warnings

import numpy as np
from scipy import stats

from .problems.studies import COST, Study

MOST_TRIALS = 1000
MOST_TRUE_RUNS = 10  # Times n + 1. Kriging is too slow for more.


def _is_there(study: Study, outputs: np.ndarray) -> bool:
    return bool(outputs[0] <= study.enough and (outputs[1:] <= 0).all())


def wilcoxon(study: Study, seed: int) -> float:
    """TPE, with the cases in a random order. A broken limit ends a trial too, which the pruner itself cannot see."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    space = {str(k): optuna.distributions.FloatDistribution(*pair) for k, pair in enumerate(study.base.bounds)}
    sampler, random, spent = optuna.samplers.TPESampler(seed=seed, multivariate=True), np.random.default_rng(seed), 0
    search = optuna.create_study(sampler=sampler, pruner=optuna.pruners.WilcoxonPruner(p_threshold=0.1))
    search.enqueue_trial(dict(zip(space, study.base.start, strict=True)))
    for _ in range(MOST_TRIALS):
        trial, rows = search.ask(space), []
        for case in random.permutation(len(study.cases)).tolist():
            rows.append(np.nan_to_num(study.cases[case](np.array([trial.params[name] for name in space])), nan=1e30))
            trial.report(rows[-1][0], case)
            if (rows[-1][1:] > 0).any() or _is_pruned(trial):
                break
        spent, table = spent + len(rows), np.array(rows)
        outputs = np.append(getattr(table[:, 0], study.combiner)(), table[:, 1:].max(axis=0))
        if len(rows) == len(study.cases) and _is_there(study, outputs):
            return spent
        for name, limit in enumerate(outputs[1:].tolist()):
            trial.set_constraint(str(name), limit)
        search.tell(trial, outputs[0])  # As Optuna's tutorial advises for a pruned trial.
    return math.inf


def _is_pruned(trial) -> bool:
    try:
        return trial.should_prune()
    except ValueError:  # No trial is feasible yet.
        return False


def multi_fidelity(study: Study, seed: int) -> float:
    """SMT's MFK for each output, from 10(n+1) runs of the stand-in and n + 2 of the truth. Then each point of the
    highest constrained expected improvement is run at both."""
    from smt.applications.mfk import MFK

    warnings.simplefilter("ignore")
    (low, high), size, random = np.transpose(study.base.bounds), len(study.base.start), np.random.default_rng(seed)

    def at(run, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num([run(low + (high - low) * u) for u in points], nan=1e6).clip(-1e12, 1e12)

    cheap = stats.qmc.LatinHypercube(size, seed=seed).random(10 * (size + 1))
    cheap[0] = (study.base.start - low) / (high - low)
    dear, cheap_rows = cheap[: size + 2], at(study.stand_in, cheap)
    rows, thetas = at(study.cases[0], dear), [[1.0] * size] * (1 + study.base.constraints)
    while not any(_is_there(study, row) for row in rows):
        if len(dear) >= MOST_TRUE_RUNS * (size + 1):
            return math.inf
        is_feasible = (rows[:, 1:] <= 0).all(axis=1)
        best = dear[np.lexsort((rows[:, 0], np.maximum(rows[:, 1:], 0).sum(axis=1)))[0]]
        near = best + np.exp(random.uniform(-6, -1, (2000, 1))) * random.standard_normal((2000, size))
        candidates, worth = np.vstack([random.random((1000, size)), near.clip(0, 1)]), 0
        for column, theta in enumerate(thetas):
            model = MFK(theta0=theta, print_global=False, n_start=1, nugget=1e-8, hyper_opt="Cobyla")
            model.set_training_values(cheap, cheap_rows[:, column], name=0)
            model.set_training_values(dear, rows[:, column])
            model.train()
            means = model.predict_values(candidates).ravel()
            deviations = np.sqrt(np.abs(model.predict_variances(candidates).ravel())) + 1e-12
            if column:
                worth += stats.norm.logcdf(-means / deviations)
            elif is_feasible.any():
                z = (rows[is_feasible, 0].min() - means) / deviations
                worth += np.log(deviations * np.maximum(z * stats.norm.cdf(z) + stats.norm.pdf(z), 1e-300))
        point = candidates[[np.argmax(np.nan_to_num(worth, nan=-np.inf))]]
        cheap, cheap_rows = np.vstack([cheap, point]), np.vstack([cheap_rows, at(study.stand_in, point)])
        dear, rows = np.vstack([dear, point]), np.vstack([rows, at(study.cases[0], point)])
    return len(dear) + COST * len(cheap)
