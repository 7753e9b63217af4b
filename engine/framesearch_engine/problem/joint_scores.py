"""The mean or the sum of a score over the cases, such as `case_mean(nse(flow, q))`, as a fit.

One number from each case would hide the residuals, and a search then needs five times the runs. So a design joins the
deviations of all its runs into one list, and each case's score is made of its own stretch of that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .formulas import Node, Term, deviations_of, parse_formula
from .goal import Goal

_MOST_CASES = 100  # With more, the formula would be too large for a method to go through.


def joint_scores(own: Goal, cases: Sequence[str], goal_in: Callable[[str], Goal], joined: str) -> dict[str, Node]:
    """By the text of each such part of the objective, the same over the list that is named `joined`."""
    nodes = combined_scores(own) if len(cases) <= _MOST_CASES else {}
    scores, start = {text: list[Node]() for text in nodes}, 0
    for case in cases:
        for text, (node, score) in nodes.items():
            stretches = []
            for term in deviations_in(goal_in(case), score):
                if term.length is None:  # Only data tell beforehand how long a stretch is.
                    return {}
                stretches.append(parse_formula(f"`{joined}`[{start}:{(start := start + term.length)}]"))
            scores[text].append(replace(node, kind="score", word=score.word, parts=tuple(stretches)))
    return {text: _combined(nodes[text][0], each) for text, each in scores.items()}


def combined_scores(own: Goal) -> dict[str, tuple[Node, Node]]:
    """By its text, each such part of the objective, and the score in it."""
    trees, found = own.objective_trees if len(own.objective) == 1 else [], {}
    for tree in trees:
        for node in tree.walk():
            if node.calls("case_mean", "case_sum") and (score := own.behind(node.parts[0])).is_score:
                found[node.text] = node, score
            elif (formula := own.behind(node)) is not node and formula not in trees:
                trees.append(formula)
    return found


def deviations_in(goal: Goal, score: Node) -> list[Term]:
    return deviations_of(score, *map(goal.compile, score.parts))


def _combined(node: Node, scores: list[Node]) -> Node:
    total = replace(node, kind="chain", word="+" * len(scores[1:]), parts=tuple(scores)) if scores[1:] else scores[0]
    count = replace(node, kind="number", word=str(len(scores) if node.word == "case_mean" else 1), parts=())
    return replace(node, kind="chain", word="/", parts=(total, count))
