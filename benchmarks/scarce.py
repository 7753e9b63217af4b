"""What is solved in the first 4(n+1) and 10(n+1) evaluations, one at a time and in batches."""

import argparse
from collections.abc import Sequence

import numpy as np

from .counting import cache_file, cost, run
from .problems.scarce import scarce as cases
from .tables import in_parallel, print_table

SEEDS = (1, 2, 3)
OURS = {1: "auto", 4: "auto, 4 at a time", 8: "auto, 8 at a time"}
PEERS = ("COBYQA", "NOMAD", "Optuna GP", "BoTorch")
PEERS_IN_BATCHES = ("Optuna GP, 8 at a time",)

_ANY = cases(held_out=False)[0]
HEADER = [f"{accuracy:.0%} in {budget}(n+1)" for accuracy, budget in _ANY.columns]


def _costs(solver: str, held_out: bool, place: int, seed: int) -> list[float]:
    case = cases(held_out, seed)[place]
    trace = run(solver, case, "", seed)
    return [cost(case, trace, accuracy) for accuracy in case.accuracies]


def costs(solver: str, held_out: bool, seeds: Sequence[int]) -> np.ndarray:
    """When each problem was solved, in units of n + 1. The axes are the seed, the problem and the accuracy."""
    jobs = [(solver, held_out, place, seed) for seed in seeds for place in range(len(cases(held_out)))]
    return np.reshape(in_parallel(_costs, jobs), (len(seeds), -1, len(_ANY.accuracies)))


def _counts(spent: np.ndarray) -> np.ndarray:
    return np.median((spent[..., None] <= _ANY.budgets).sum(axis=1), axis=0).astype(int).ravel()


def _print_problems(spent: dict[str, np.ndarray]) -> None:
    def cell(by_seed: np.ndarray) -> str:
        return "; ".join(" ".join(f"{each:.1f}".replace("inf", "-") for each in row) for row in by_seed.T)

    rows = [
        [case.name, len(case.start), case.constraints, *(cell(each[:, place]) for each in spent.values())]
        for place, case in enumerate(cases(held_out=False))
    ]
    print_table("Evaluations / (n+1) by seed, to 10%; and to 1%", ["problem", "n", "limits", *spent], rows)


def compare(held_out: bool, ours: Sequence[str], peers: Sequence[str], seeds: Sequence[int] = SEEDS) -> None:
    """Single problems are shown only for the tuning half, so that nothing can be tuned to the other."""
    spent = {solver: costs(solver, held_out, seeds) for solver in ours}
    spent |= {peer: costs(peer, held_out, SEEDS[:1]) for peer in peers}
    if not held_out:
        _print_problems(spent)
    rows = [[f"**{solver}**" if solver in ours else solver, *_counts(each)] for solver, each in spent.items()]
    if sequential := [spent[peer] for peer in peers if peer in PEERS]:
        rows.append(["the peers together, one at a time", *_counts(np.min(sequential, axis=0))])
    title = f"Scarce budgets, {'held out' if held_out else 'for tuning'}"
    print_table(title, [f"solved, of {len(cases(held_out))}", *HEADER], rows)


def scarce() -> None:
    compare(True, list(OURS.values()), PEERS + PEERS_IN_BATCHES)


def main() -> None:
    parser = argparse.ArgumentParser(description=f"{__doc__} Peers are not run, but shown if they are in the cache.")
    parser.add_argument("--tuning", action="store_true", help="run the tuning half, and show each problem's costs")
    parser.add_argument("--batches", type=int, nargs="*", choices=OURS, default=list(OURS), help="none skips `auto`")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="the seeds of `auto`")
    options = parser.parse_args()
    half = cases(held_out=not options.tuning)
    peers = [
        peer
        for peer in PEERS + PEERS_IN_BATCHES
        if all(cache_file(peer, case.name, SEEDS[0]).exists() for case in half)
    ]
    compare(not options.tuning, [OURS[size] for size in options.batches], peers, options.seeds)


if __name__ == "__main__":
    main()
