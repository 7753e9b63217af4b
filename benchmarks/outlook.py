"""Whether the outlook is calibrated, and when `min_gain` ends a run."""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from framesearch_engine import Optimizer

from .counting import threshold
from .fronts import best_known, share
from .problems.case import Case
from .problems.fits import fits
from .problems.large import large
from .problems.mixed import mixed
from .problems.more_wild import more_wild
from .problems.scarce import scarce
from .problems.stochastic import stochastic
from .problems.tradeoffs import tradeoffs
from .tables import in_parallel, print_table

# Counts of results are in units of n + 1, and gains are shares of the gap.
LOOKS = (4, 6, 10, 15, 20, 30, 50, 70, 120)  # When the outlook is read.
HORIZONS = (10, 3, 30)  # How far ahead. The first is the default.
WORTH = 0.01  # Both `min_gain`, and how near to a value a run must come to have reached it.
FINISHED = 0.001  # A run has in truth finished if all the rest of it gains less.
TIGHT = 0.02


@dataclass(frozen=True)
class Subject:
    """A problem as the benchmark runs it."""

    name: str
    spec: dict[str, Any]
    evaluate: Callable[[list[Any]], dict[str, Any]]  # Gives the keywords of `tell`.
    regret: Callable[[Optimizer], float]  # How far the run's answer truly is from the best known, in gaps.
    gap: float
    length: int = 40
    batch: int = 1


@dataclass
class Record:
    """One run. It is carried on after it has settled, to see what it would have missed."""

    size: int  # n + 1.
    regrets: list[float] = field(default_factory=list)  # After each result.
    outlooks: dict[tuple[int, int], tuple[float, float]] = field(default_factory=dict)  # By look and horizon.
    ended_at: int | None = None

    def regret_at(self, count: int) -> float:
        """A run that has converged gains no more."""
        return self.regrets[min(count, len(self.regrets)) - 1]


def _of_case(case: Case, length: int = 40, batch: int = 1, tells_residuals: bool = True) -> Subject:
    norm, best = case.norm if tells_residuals else None, threshold(case, 0)
    gap = threshold(case, 1) - best

    def evaluate(x: list[Any]) -> dict[str, Any]:
        outputs = case.outputs(x)
        leading, limits = case.split(outputs)
        return {"value": leading if norm else case.combine(outputs), "constraints": limits if len(limits) else None}

    def regret(optimizer: Optimizer) -> float:
        return (found.value - best) / gap if (found := optimizer.best) and found.feasible else math.inf

    return Subject(case.name, case.spec() | {"norm": norm}, evaluate, regret, gap, length, batch)


def _scarce(held_out: bool, seed: int, batch: int = 1) -> list[Subject]:
    return [_of_case(case, batch=batch) for case in scarce(held_out, seed)]


def _unbounded(held_out: bool, seed: int) -> list[Subject]:
    """The open suite by its values alone, each function in one half only; and fits with their residuals."""
    by_function = {case.name.split("_")[0].split()[0]: case for case in more_wild() if len(case.start) <= 6}
    values = [_of_case(case, 80, tells_residuals=False) for case in list(by_function.values())[held_out::2]]
    return values + [_of_case(case, 80) for case in fits(held_out)[::2]]


def _paper(held_out: bool, seed: int) -> list[Subject]:
    return [replace(each, spec=each.spec | {"method": "paper"}, length=200) for each in _unbounded(held_out, seed)]


def _large(held_out: bool, seed: int) -> list[Subject]:
    return [_of_case(case, 30) for case in large(int(held_out)) if len(case.start) <= 20]


def _mixed(held_out: bool, seed: int) -> list[Subject]:
    return list(map(_of_case, mixed(int(held_out))[::4]))


def _noisy(held_out: bool, seed: int) -> Iterator[Subject]:
    for case in stochastic(held_out):
        random = np.random.default_rng(seed)
        yield Subject(
            case.name,
            {"x0": list(case.start), "lower": list(case.lower), "upper": list(case.upper), "noisy": True},
            lambda x, case=case, random=random: {"value": case.sample(x, random)},
            lambda optimizer, case=case: case.regret(optimizer.best.x),
            case.gap,
        )


def _fronts(held_out: bool, seed: int) -> Iterator[Subject]:
    for place, case in enumerate(tradeoffs(int(held_out))):
        names = [f"y{k}" for k in range(case.objectives + case.constraints)]
        start = np.random.default_rng([seed, place]).uniform(case.lower, case.upper)
        goal = {"objectives": names[: case.objectives], "constraints": [f"{y} <= 0" for y in names[case.objectives :]]}

        def evaluate(x: list[Any], case=case, names=names) -> dict[str, Any]:
            return {"outputs": dict(zip(names, case.outputs(np.array([x]))[0].tolist(), strict=True))}

        def regret(optimizer: Optimizer, place=place) -> float:
            front = np.array([design.values for design in optimizer.front])
            return 1 - share(front, best_known(int(held_out), place)) if len(front) else math.inf

        yield Subject(case.name, {"x0": start, "lower": case.lower, "upper": case.upper, **goal}, evaluate, regret, 1.0)


SUITES = {
    "scarce": _scarce,
    "scarce, four at a time": partial(_scarce, batch=4),
    "no bounds": _unbounded,
    "integers and choices": _mixed,
    "20 variables": _large,
    "noise": _noisy,
    "fronts": _fronts,
    "the method paper": _paper,
}


def record(suite: str, held_out: bool, seed: int, place: int) -> Record:
    subject = list(SUITES[suite](held_out, seed))[place]
    optimizer = Optimizer(**subject.spec, seed=seed, min_gain=WORTH * subject.gap)
    made = Record(len(optimizer.spec.variable_names) + 1)
    while not optimizer.done and optimizer.evaluations < subject.length * made.size:
        for trial in optimizer.ask(subject.batch):
            optimizer.tell(trial.id, **subject.evaluate(trial.x))
            made.regrets.append(subject.regret(optimizer))
            if (look := optimizer.evaluations / made.size) in LOOKS:
                for horizon in (each for each in HORIZONS if look + each <= subject.length):
                    if outlook := optimizer.outlook(horizon * made.size):
                        made.outlooks[int(look), horizon] = outlook.expected / subject.gap, outlook.bound / subject.gap
        if optimizer.done and made.ended_at is None:
            made.ended_at = optimizer.evaluations
            optimizer.update(min_gain=None)
    return made


def figures(records: list[Record]) -> list[object]:
    """A run that never ends within its length counts as infinitely late."""
    holds, tight, late, at_best, there_later = {horizon: [] for horizon in HORIZONS}, [], [], [], []
    for each in records:
        for (look, horizon), (_, bound) in each.outlooks.items():
            now = each.regret_at(look * each.size)
            # A gain in the last digits is no gain.
            holds[horizon].append(now - each.regret_at((look + horizon) * each.size) <= bound + 1e-9)
            if horizon == HORIZONS[0] and now - each.regrets[-1] < FINISHED:
                tight.append(bound < TIGHT)
        answer = each.regret_at(each.ended_at or len(each.regrets))
        needed = 1 + int(np.argmax(np.array(each.regrets) <= answer + WORTH))
        late.append((each.ended_at or math.inf) / needed)
        at_best.append(answer <= WORTH)
        there_later.append(each.regrets[-1] <= WORTH)
    usual, *others = (f"{np.mean(each):.0%}" for each in holds.values())
    shares = (f"{np.mean(each):.0%}" for each in (at_best, there_later))
    return [len(records), usual, f"{np.mean(tight):.0%}", f"{np.median(late):.1f}", *shares, *others]


HEADER = [
    *("runs", "the bound holds", "under 2% when finished", "ends at, times needed", "ends at the best"),
    *("at the best if carried on", *(f"holds over {horizon}(n+1)" for horizon in HORIZONS[1:])),
]


def outlook(held_out: bool = True, suites: tuple[str, ...] = tuple(SUITES), seeds: tuple[int, ...] = (1,)) -> None:
    def rows() -> Iterator[list[object]]:
        together = []
        for suite in suites:
            places = range(len(list(SUITES[suite](held_out, seeds[0]))))
            records = in_parallel(record, [(suite, held_out, seed, place) for seed in seeds for place in places])
            together += records
            yield [suite, *figures(records)]
        yield ["all", *figures(together)]

    print_table(f"The outlook, {'held out' if held_out else 'for tuning'}", ["suite", *HEADER], rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="run the tuning half")
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    options = parser.parse_args()
    outlook(not options.tuning, tuple(options.suites), tuple(options.seeds))
