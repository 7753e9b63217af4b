"""The peers that put a Gaussian process over the whole box. Each is imported when it is used."""

import contextlib

import numpy as np

from .black_box import BlackBox

# BoTorch's fits and searches stop here. With 14 limits a full fit takes five times as long, and is hardly better.
MAX_ITERATIONS = 100


def _outputs(box: BlackBox, x: list[float], time: int | None = None) -> np.ndarray:
    """The value and then the limits, with infinity for any that could not be computed."""
    outputs = np.concatenate(box.evaluate(x, vector=False, time=time))
    return np.where(np.isfinite(outputs), outputs, np.inf)


def optuna_gp(box: BlackBox, seed: int, size: int = 1) -> None:
    """The sampler has its default settings. The points of a batch of `size` count when it ends."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {str(index): optuna.distributions.FloatDistribution(*pair) for index, pair in enumerate(box.case.bounds)}
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    study.enqueue_trial(dict(zip(space, box.start.tolist(), strict=True)))
    for end in range(size, box.budget + 1, size):
        for trial in [study.ask(space) for _ in range(size)]:
            value, *limits = _outputs(box, [trial.params[name] for name in space], end)
            for index, limit in enumerate(limits):
                trial.set_constraint(str(index), limit)
            study.tell(trial, value)


def _fitted_model(points, outputs: np.ndarray):
    """An output that could not be computed is taken to be the worst that has been seen."""
    import torch
    from botorch.exceptions import ModelFittingError
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    worst = np.where(np.isfinite(outputs), outputs, -np.inf).max(axis=0)
    model = SingleTaskGP(points, torch.tensor(np.minimum(outputs, worst)))
    # When every attempt at a fit fails, the model keeps its initial hyperparameters for this step.
    with contextlib.suppress(ModelFittingError):
        fit_gpytorch_mll(
            ExactMarginalLogLikelihood(model.likelihood, model),
            optimizer_kwargs={"options": {"maxiter": MAX_ITERATIONS}},
        )
    return model.eval()


def _acquisition(model, outputs: np.ndarray):
    """Until some point is feasible there is nothing to improve on, so feasibility alone is sought."""
    from botorch.acquisition import analytic

    limits = dict.fromkeys(range(1, outputs.shape[1]), (None, 0.0))
    best = outputs[(outputs[:, 1:] <= 0).all(axis=1), 0].min(initial=np.inf)
    if not limits:
        return analytic.LogExpectedImprovement(model, best, maximize=False)
    if best == np.inf:
        return analytic.LogProbabilityOfFeasibility(model, limits)
    return analytic.LogConstrainedExpectedImprovement(model, best, 0, limits, maximize=False)


def botorch_log_ei(box: BlackBox, seed: int) -> None:
    """It works in the unit cube, and begins with the start and n + 1 Sobol points."""
    import torch
    from botorch.optim import optimize_acqf

    torch.manual_seed(seed)
    (low, high), size = np.array(box.case.bounds).T, len(box.start)
    cube = torch.tensor([[0.0] * size, [1.0] * size], dtype=torch.double)
    design = torch.quasirandom.SobolEngine(size, scramble=True, seed=seed).draw(size + 1, dtype=torch.double)
    points, rows = torch.cat([torch.tensor((box.start - low) / (high - low))[None], design]), []
    while True:
        rows += [_outputs(box, np.clip(low + (high - low) * u, low, high)) for u in points[len(rows) :].numpy()]
        if box.is_finished():
            return
        acquisition = _acquisition(_fitted_model(points, np.array(rows)), np.array(rows))
        point, _ = optimize_acqf(
            acquisition, cube, q=1, num_restarts=5, raw_samples=256, options={"maxiter": MAX_ITERATIONS}
        )
        points = torch.cat([points, point.detach()])
