"""The paper's Tables 1 to 4 and its comparison with MADS, beside its own figures."""

from statistics import mean, median

from framesearch_engine import minimize

from .problems.paper import MADS, NINE, TABLE_1_ACCURACY, TABLE_1_EVALUATIONS, has_failed
from .tables import in_parallel, print_table

SEEDS = range(1, 6)
MORE_SEEDS = range(6, 26)
BUDGET = 200_000

# For each problem, the paper's evaluations, sum of squares and fails.
TABLE_1 = TABLE_1_EVALUATIONS, [5e-15, 3e-6, 5e-16, 3e-15, 3e-12, 1e-13, 3e-14, 9e-16, 2e-14], [0] * 9
TABLE_2 = (
    [4442, 9606, 3038, 6595, 9159, 8381, 15451, 14367, 42545],
    [8e-15, 8e-6, 3e-16, 4e-15, 7e-16, 2e-11, 4e-15, 8e-17, 3e-15],
    [0, 2, 0, 0, 1, 0, 0, 0, 0],
)
TABLE_3 = (
    [None, None, 2561, 9265, 14607, 7173, None, 10515, 11665],
    [None, None, 3e-17, 2e-16, 7e-12, 7e-9, None, 7e-7, 3e-21],
    [5, 5, 0, 4, 2, 0, 5, 0, 0],
)
TABLE_4 = (
    [None, 642, 2734, 8254, 5928, 4755, None, None, 7722],
    [None, 0, 9e-14, 9e-14, 7e-18, 3e-12, None, None, 2e-22],
    [1, 0, 0, 0, 0, 0, 1, 1, 0],
)


def solve(index: int, seed: int, options: dict[str, bool]) -> tuple[int, float, float]:
    case = NINE[index]
    result = minimize(case.value, case.start, method="paper", options=options, seed=seed, max_evals=BUDGET)
    return result.evaluations, result.value, float((case.outputs(result.x) ** 2).sum())


def table(title: str, published: tuple[list, list, list], seeds: range, **options: bool) -> None:
    def pair(ours: float | None, theirs: float | None, style: str) -> str:
        return "{} ({})".format(*("n/a" if figure is None else format(figure, style) for figure in (ours, theirs)))

    runs = in_parallel(solve, [(index, seed, options) for index in range(len(NINE)) for seed in seeds])
    rows, fails = [], 0
    for index, (case, evaluations, squares, failed) in enumerate(zip(NINE, *published, strict=True)):
        good = [run for run in runs[index * len(seeds) :][: len(seeds)] if not has_failed(case, run[1])]
        counts, sums, sums_of_squares = zip(*good, strict=True) if good else ([], [], [])
        fails += len(seeds) - len(good)
        rows.append(
            [
                case.name,
                pair(mean(counts) if good else None, evaluations, ".0f"),
                pair(median(sums) if good else None, TABLE_1_ACCURACY[index] if published is TABLE_1 else None, ".0e"),
                pair(median(sums_of_squares) if good else None, squares, ".0e"),
                pair(len(seeds) - len(good), failed, "d"),
            ]
        )
    header = ["ours (the paper's)", "evaluations", "sum of absolute values", "sum of squares", "fails"]
    print_table(f"{title}: {fails} fails in {len(runs)} runs (the paper: {sum(published[2])})", header, rows)


def main() -> None:
    table("Table 1, perturbations and random frames", TABLE_1, SEEDS)
    table("Table 2, perturbations and fixed frames", TABLE_2, SEEDS, rotate=False)
    table("Table 3, random frames alone", TABLE_3, SEEDS, perturb=False)
    table("Table 4, neither", TABLE_4, SEEDS[:1], perturb=False, rotate=False)
    table("Table 1 over 20 more seeds", TABLE_1, MORE_SEEDS)
    ours = sorted(minimize(MADS.value, MADS.start, method="paper", seed=s, target=1e-10).evaluations for s in SEEDS)
    rows = [["ours", ", ".join(map(str, ours))], ["the paper", "105, 106, 122, 194, 248"], ["MADS", "180 to 300"]]
    print_table("The comparison with MADS", ["", "evaluations to reach 1e-10"], rows)


if __name__ == "__main__":
    main()
