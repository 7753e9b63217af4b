"""Every rule that pauses or ends a local search, and those that end the run."""

import math

import numpy as np

from ...local.search import LocalSearch
from ...local.trust_search import TrustSearch
from ...problem import Problem
from .diagnosis import Lack
from .openings import Perturbations
from .progress import SUCCESS, Progress
from .restart import Restart
from .schedule import FIRST_CHECK, Schedule, is_roomy, is_searchable

STALL = 30  # Results with no gain that end a local search, for each dimension.
# A search this many times its own spread above the incumbent will not overtake it, by its kind of restart.
BEHIND = {"infill": 3.0, "neighbours": 10.0, "probes": 3.0}
FAR_BEHIND = 50.0
TRIAL = 1.5  # Times n + 1 results, before which a trust search has taken too few steps to be judged.
SETTLED = 1e-3  # A rival whose spread has fallen by this factor has found its minimum.
RETURNED = 0.04  # A search that is this near the incumbent, relative to where it began, has come back.

HOPE = 0.1  # What looking elsewhere may gain at first, as a share of the decrease so far.
DECAY = 0.5  # How fast that hope fades, for every n + 1 results spent on it.
REMOTE_DECAY = 3.0  # And more for each unit by which the box is too remote.
FAINT_HOPE = 1e-7  # In place of HOPE, where there is no box to search.
HEAD_START = 10  # Times n + 1 results, in which a trust search never waits, since it mostly ends within them.
MOST_WAITING = 15  # With more dimensions, infill points find a lower basin too seldom to wait for.

PATIENCE = 6  # Results in vain before the end, for each dimension and each digit of the tolerance.
MOST_PATIENCE = 3  # Times that, where restarts have met other minima.
PLATEAU = 300  # Times n + 1 results in vain, after which a search for the edge of a plateau is given up.


def is_spent(problem: Problem, progress: Progress, restart: Restart, search: LocalSearch, open: int) -> bool:
    """A search that leads goes on to full precision; any other only while it might overtake."""
    watch, size = restart.watch, search.region.dimension
    if size == 0 or watch.in_vain > STALL * (size + 1 + open / 4):
        return True
    if search.spread == math.inf or search.outcome.violation > 0:
        return False
    if watch.leads:
        return search.spread <= progress.precision(problem)
    # A search from a discrete neighbour starts small, so its spread says little until it has begun to close in.
    can_judge = watch.home is not None or restart.kind != "neighbours" or search.spread < watch.first_spread / 3
    if isinstance(search, TrustSearch) and watch.results < TRIAL * (size + 1) + 1:
        return has_returned(progress, restart, search)
    behind = search.outcome.value - progress.outcome.value
    is_hopeless = can_judge and behind > BEHIND.get(restart.kind, FAR_BEHIND) * search.spread
    settled = max(min(SETTLED * watch.first_spread, progress.variation), progress.precision(problem))
    return is_hopeless or search.spread <= settled or has_returned(progress, restart, search)


def has_returned(progress: Progress, restart: Restart, search: LocalSearch) -> bool:
    home = restart.watch.home
    return home is not None and bool((np.abs(search.region.centre - progress.incumbent) < RETURNED * home).all())


def waits(problem: Problem, progress: Progress, schedule: Schedule, restart: Restart) -> bool:
    """Whether the leading search has less left to gain than looking elsewhere may."""
    search, size = restart.phase, problem.space.dimension + 1
    if not restart.watch.leads or isinstance(search, Perturbations) or size > MOST_WAITING + 1:
        return False
    if search.outcome.violation > 0 or (isinstance(search, TrustSearch) and restart.watch.results < HEAD_START * size):
        return False
    if not is_searchable(problem.space) or is_roomy(problem.space):
        hope, decay = FAINT_HOPE, DECAY
    else:
        hope, decay = HOPE, max(DECAY, REMOTE_DECAY * (schedule.remoteness(progress) - 1))
    return search.spread < hope * math.exp(-decay * schedule.elsewhere / size) * progress.decrease


def is_at_another_minimum(progress: Progress, restart: Restart, search: LocalSearch) -> bool:
    """Whether a rival that has ended is plainly higher than the incumbent, and away from it."""
    is_worse = search.outcome.rank > (progress.outcome.violation, progress.outcome.value + 10 * progress.variation)
    return is_worse and not has_returned(progress, restart, search)


def is_at_zero(problem: Problem, progress: Progress) -> bool:
    """Where no lower value can be."""
    return problem.is_never_negative and progress.outcome.value <= SUCCESS * progress.precision(problem)


def is_over(problem: Problem, progress: Progress, schedule: Schedule, running: list[Restart]) -> bool:
    """Restarts must have been in vain for a while."""
    count = schedule.count - len(running)
    is_busy = any(restart.watch.leads or restart.must_finish for restart in running)
    if count < FIRST_CHECK or schedule.neighbours or schedule.is_unchecked or is_busy:
        return False
    if is_at_zero(problem, progress):
        return True
    digits = -math.log10(min(problem.accuracy, 0.1))
    patience = PATIENCE * min(1 + schedule.other_minima, MOST_PATIENCE) * digits * (problem.space.dimension + 1)
    return count >= digits + 2 and progress.results - progress.milestone_at >= patience


def doubt(problem: Problem, progress: Progress, schedule: Schedule) -> Lack | None:
    """What keeps a run from having converged, once its best point has been checked."""
    is_in_question = schedule.count >= FIRST_CHECK and not is_at_zero(problem, progress)
    return progress.symptoms.lack(problem, progress.outcome, progress.results) if is_in_question else None


def has_crossed_the_plateau(problem: Problem, progress: Progress) -> bool:
    return progress.results - progress.milestone_at >= PLATEAU * (problem.space.dimension + 1)
