"""How many evaluations `auto` needs, beside `paper` and the peers. Name sections to run only those."""

import math
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np

from framesearch_engine import Optimizer

from . import clock
from .black_box import BlackBox, Trace
from .counting import cost, run, solved, threshold
from .explaining import explaining
from .floors import floors
from .fronts import fronts
from .noise import noise
from .outlook import outlook
from .problems import equalities as with_equalities
from .problems.boxes import boxes
from .problems.case import Case
from .problems.constrained import CONSTRAINED
from .problems.fits import fits
from .problems.functions import kinks, minimax, smooth
from .problems.large import large
from .problems.mixed import mixed, plants
from .problems.more_wild import more_wild
from .problems.paper import BEST_PEER_EVALUATIONS, NINE, TABLE_1_ACCURACY, TABLE_1_EVALUATIONS, has_failed
from .scarce import scarce
from .solvers import REBUILDS
from .studies import cases_and_stand_ins
from .tables import in_parallel, print_table

SEEDS = (1, 2, 3)
SIX = ("Nelder-Mead", "CMA-ES", "NOMAD", "COBYQA", "BFGS", "lq-CMA-ES")
PLOT = Path(__file__).parent.parent / "docs" / "profiles.png"

# Jobs name their problem by suite and place, since functions made inside functions cannot go to another process.
SUITES = {
    "open": more_wild,
    "squares": lambda: more_wild("squares"),
    "fits": lambda: fits(held_out=True),
    "kinks": lambda: kinks(held_out=True),
    "fits and kinks": lambda: fits(held_out=True) + kinks(held_out=True),
    "smooth": lambda: smooth(held_out=True),
    "minimax": lambda: minimax(held_out=True),
    "continuous": lambda: [case for case in CONSTRAINED if not case.integers],
    "mixed": lambda: [case for case in CONSTRAINED if case.integers],
    "wide": lambda: [case.with_wide_bounds() for case in more_wild()],
    "far fits": lambda: [case.from_afar(draw) for draw in (0, 1) for case in fits(held_out=False)],
    "boxes": lambda: boxes(1),
    "choices": lambda: mixed(1),
    "plants": lambda: plants(1),
    "large": lambda: large(1),
    "equalities": lambda: with_equalities.HELD_OUT,
}


@cache
def cases(suite: str) -> list[Case]:
    return SUITES[suite]()


def header(suite: str = "open") -> list[str]:
    return [f"1e{round(math.log10(accuracy))} in {budget}(n+1)" for accuracy, budget in cases(suite)[0].columns]


def _run(solver: str, suite: str, place: int, distortion: str, seed: int) -> Trace:
    return run(solver, cases(suite)[place], distortion, seed)


@cache
def traces(solver: str, suite: str, distortion: str, seed: int) -> list[Trace]:
    return in_parallel(_run, [(solver, suite, place, distortion, seed) for place in range(len(cases(suite)))])


def marks(solver: str, suite: str, distortion: str = "", seed: int = 1) -> np.ndarray:
    """A row for each problem, and whether it was solved in each column."""
    return np.array(list(map(solved, cases(suite), traces(solver, suite, distortion, seed))))


def compare(title: str, suite: str, ours: Sequence[str], peers: Sequence[str], distortion: str = "") -> None:
    rows = []
    for solver in ours:
        counts = [marks(solver, suite, distortion, seed).sum(axis=0) for seed in SEEDS]
        rows.append([f"**{solver}**", *np.median(counts, axis=0).astype(int)])
    rows += [[peer, *marks(peer, suite, distortion).sum(axis=0)] for peer in peers]
    if tuple(peers) == SIX:
        rows.append(["the six together", *np.any([marks(peer, suite, distortion) for peer in SIX], axis=0).sum(axis=0)])
    print_table(title, [f"solved, of {len(cases(suite))}", *header(suite)], rows)
    # A loss is a problem that some peer solves with the whole budget, and that most seeds do not.
    wins = np.mean([marks(ours[0], suite, distortion, seed) for seed in SEEDS], axis=0) > 0.5
    losses = np.any([marks(peer, suite, distortion) for peer in peers], axis=0) & ~wins
    names = [case.name for case, lost in zip(cases(suite), losses, strict=True) if lost[1] or lost[3]]
    print(f"\nLost to a peer: {', '.join(names) or 'none'}.")


def values() -> None:
    compare("The open suite, told only the value", "open", ["auto", "paper"], SIX)


def residuals() -> None:
    ours, peer = ["auto, residuals"], ["manifold sampling"]
    compare("The open suite under l1, told the residuals", "open", ours, peer)
    compare("The open suite as sums of squares", "squares", ours, ["DFO-LS"])
    compare("Minimax problems", "minimax", ours, peer)
    compare("Curve fits, told the residuals", "fits", ours, peer)
    compare("Curve fits, told six digits of the residuals", "fits", ours, peer, "rounded")


def held_out() -> None:
    compare("Curve fits, told only the value", "fits", ["auto"], SIX)
    compare("Functions with kinks", "kinks", ["auto"], SIX)
    compare("Those two suites, told six digits", "fits and kinks", ["auto"], SIX, "rounded")
    compare("Smooth, badly conditioned functions", "smooth", ["auto"], SIX)


def distortions() -> None:
    rows = []
    for distortion in ("", "rounded", "noise 1e-6", "noise 1e-4", "noise 1e-2"):
        pairs = zip(*(marks(solver, "open", distortion).sum(axis=0) for solver in ("auto", "lq-CMA-ES")), strict=True)
        rows.append([distortion or "none", *(f"{ours} ({theirs})" for ours, theirs in pairs)])
    for distortion in ("failing", "units", "tiny", "huge", "shifted"):
        rows.append([distortion, *marks("auto", "open", distortion).sum(axis=0)])
    print_table("The open suite, distorted", ["auto (lq-CMA-ES)", *header()], rows)


def constraints() -> None:
    compare("Bounds and constraints", "continuous", ["auto", "paper"], ["NOMAD", "COBYQA", "COBYLA"])
    compare("With integers too", "mixed", ["auto", "paper"], ["NOMAD"])


def minima() -> None:
    compare(
        "Boxes with several minima", "boxes", ["auto"], ["DYCORS", "DIRECT", "dual annealing", "lq-CMA-ES in the box"]
    )
    compare("Basins behind flags and failures", "plants", ["auto"], ["NOMAD"])


def choices() -> None:
    compare("Choices, integers and reals", "choices", ["auto"], ["CatCMAwM", "TPE"])


def equalities() -> None:
    compare("Equalities", "equalities", ["auto, formulas"], ["COBYLA with equalities", "SLSQP"])


def many_variables() -> None:
    compare("20 and 50 variables", "large", ["auto"], ["L-BFGS", "lq-CMA-ES"])


def restated() -> None:
    rows = [
        [how, *marks(solver, suite).sum(axis=0)]
        for how, solver, suite in (
            ("the value, in wide bounds", "auto", "wide"),
            ("the residuals, in wide bounds", "auto, residuals", "wide"),
            ("the outputs, and `sum(abs(r))`", "auto, formulas", "open"),
        )
    ]
    print_table("The open suite in wide bounds, and as a formula", ["told", *header()], rows)


def _until_it_stops(place: int, vector: bool, seed: int) -> tuple[float, int, bool]:
    case, accurate_at = NINE[place], math.inf
    optimizer = Optimizer(x0=case.start, norm="l1" if vector else None, seed=seed, max_evals=50_000)
    while not optimizer.done:
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, case.outputs(trial.x) if vector else case.value(trial.x))
        if optimizer.best.value <= TABLE_1_ACCURACY[place]:
            accurate_at = min(accurate_at, trial.id)
    return accurate_at, optimizer.evaluations, has_failed(case, optimizer.best.value)


def nine() -> None:
    jobs = [(place, vector, seed) for place in range(len(NINE)) for vector in (False, True) for seed in SEEDS]
    runs = np.array(in_parallel(_until_it_stops, jobs)).reshape(len(NINE), 2, len(SEEDS), 3)
    accurate, stopped, fails = np.median(runs[..., 0], axis=2), runs[..., 1].mean(axis=2), runs[..., 2].sum(axis=(0, 2))
    table = np.column_stack([BEST_PEER_EVALUATIONS, accurate, TABLE_1_EVALUATIONS, stopped])
    rows = [[case.name, *(f"{count:.0f}" for count in row)] for case, row in zip(NINE, table, strict=True)]
    ratios = [geometric_mean(table[:, column] / table[:, column // 3 * 3]) for column in range(6)]
    rows += [["geometric mean, as a ratio", *(f"{ratio:.3g}" for ratio in ratios)]]
    rows += [[f"fails, of {len(NINE) * len(SEEDS)}", "", "", "", 0, *fails.astype(int)]]
    header = ["to Table 1's accuracy: best peer", "values", "residuals", "to the end: Table 1", "values", "residuals"]
    print_table("The paper's nine problems", ["evaluations", *header], rows)


def _on_the_clock(solver: str, place: int, workers: int, seed: int) -> list[bool]:
    case, speed_up = cases("open")[place], workers / 2
    box = BlackBox(case, "", seed, 10**9, threshold(case, 1e-5))
    deadline = 100 * (len(case.start) + 1) / speed_up
    if solver == "CMA-ES":
        clock.cma_es(box, seed, workers, deadline)
    else:
        clock.ours(box, seed, workers, deadline, vector=solver != "auto")
    return solved(case, [(time * speed_up, value) for time, value in box.trace])


def _solved_by(solver: str, workers: int, seed: int) -> np.ndarray:
    if workers == 1:
        return marks(solver, "open", "", seed).sum(axis=0)
    jobs = [(solver, place, workers, seed) for place in range(len(cases("open")))]
    return np.sum(in_parallel(_on_the_clock, jobs), axis=0)


def workers() -> None:
    rows = []
    for solver, counts in (("auto", (1, 2, 8, 32)), ("CMA-ES", (8,)), ("auto, residuals", (1, 2, 8, 32))):
        for count in counts:
            seeds = SEEDS if solver != "CMA-ES" and count in (1, 8) else SEEDS[:1]
            medians = np.median([_solved_by(solver, count, seed) for seed in seeds], axis=0).astype(int)
            name = f"**{solver}**" if len(seeds) > 1 else solver
            rows.append([name, count, "1" if count <= 2 else f"1/{count // 2}", *medians])
    print_table("The open suite with several workers", ["solved, of 53", "workers", "time", *header()], rows)


def rebuilds() -> None:
    rows = []
    for solver in ("auto", "auto, residuals"):
        for when in ("never", *REBUILDS):
            name = solver if when == "never" else f"{solver}, {when}"
            seeds = SEEDS[:1] if len(REBUILDS.get(when, ())) == 1 else SEEDS
            medians = np.median([marks(name, "open", "", seed).sum(axis=0) for seed in seeds], axis=0).astype(int)
            rows.append([f"**{solver}**" if len(seeds) > 1 else solver, when, *medians])
    print_table("The open suite, rebuilt from its trials", ["solved, of 53", "rebuilt", *header()], rows)


def profiles() -> None:
    from matplotlib.figure import Figure

    figure, budgets = Figure(figsize=(11, 4.2), layout="constrained"), np.arange(1, 100.1, 0.5)
    for axes, accuracy in zip(figure.subplots(1, 2, sharey=True), (1e-3, 1e-5), strict=True):
        for solver in ("auto, residuals", "manifold sampling", "auto", *SIX[::-1], "paper"):
            curves = []
            for seed in SEEDS if solver.startswith(("auto", "paper")) else SEEDS[:1]:
                runs = zip(cases("open"), traces(solver, "open", "", seed), strict=True)
                curves.append(
                    np.sort([cost(case, trace, accuracy) for case, trace in runs]).searchsorted(budgets, "right")
                )
            style = "--" if solver in ("auto, residuals", "manifold sampling") else "-"
            axes.plot(
                budgets,
                list(map(median, zip(*curves, strict=True))),
                style,
                label=solver,
                lw=3 if "auto" in solver else 1.2,
            )
        axes.set(
            title=f"accuracy {accuracy:.0e}".replace("e-0", "e-"),
            xlabel="evaluations / (n + 1)",
            xlim=(0, 100),
            ylim=(0, 53),
        )
        axes.grid(alpha=0.3)
    figure.supylabel("problems solved, of 53", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", title="dashed: told the residuals")
    figure.savefig(PLOT, dpi=100)


_OF_THE_OPEN_SUITE = values, residuals, profiles, distortions, restated, workers, rebuilds
_OTHERS = held_out, constraints, minima, choices, noise, equalities, many_variables, fronts, explaining, nine
SECTIONS = {
    section.__name__: section
    for section in (*_OF_THE_OPEN_SUITE, *_OTHERS, scarce, outlook, cases_and_stand_ins, floors)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"There is no section {min(unknown)}; choose from {', '.join(SECTIONS)}.")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
