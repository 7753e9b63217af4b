"""What the trials of a run show of where it was: its scales, its progress, its searches and its restarts.

The search that found the best point is taken up even if it had ended, since it then soon ends again. Where the trials
show no such search, as after an import or a change of the goal, scaling probes begin at that point.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Indices, Mask, Matrix, Vector
from ...local.cloud_search import CloudSearch
from ...local.region import Region
from ...local.samples import Samples, spread
from ...local.search import LocalSearch, outputs_of
from ...local.trust_search import TrustSearch
from ...problem import Past, Problem
from .basins import MOST_SAMPLES
from .diagnosis import Symptoms
from .openings import MOST_PROBES
from .progress import SUCCESS, Progress, Watch
from .restart import Restart
from .schedule import LONGEST_HOP, Schedule, first_radius, first_scales, home_of, pairs_in_a_restart

# Numbers of results, for each dimension.
PROBING = 10  # Among which the first scaling probes are.
TRAIL = 8  # That show a region's shape.
FADE = 3.0  # After which one counts for much less in that.
LATELY = 100  # Among which restarts are looked for.

AWAY = 0.3  # In scales. Later results that are further from the best were spent on looking elsewhere.
SIGHT = 10.0  # A point this many radii from a region's centre is none of that search's.
MODERATE = 3e-3  # In scales. Nearer points say little of how the values vary.
MOST_DONE = 4  # That are taken as done. The spec may have changed since, so the last ones are always run anew.
MOST_OVERTAKING = 8  # How many results may come between those of a mirrored pair.
MIRROR_ERROR = 1e-3  # Relative. The incumbent may have moved by a hair since.

# The cloud's points fill its region, so they show all of its shape. The trust search's steps show only its long axes.
CLOUD_TURNS = 10
TRUST_TURNS = 2
KEPT_SHAPE = 0.1  # In each turn, so that no axis collapses.


def resumed(problem: Problem, past: Past, random: np.random.Generator) -> tuple[Progress, Schedule, list[Restart]]:
    """The past must have a best result."""
    assert past.best is not None
    scales, incumbent = _scales(problem, past), past.points[past.best]
    distances = np.linalg.norm((past.points - incumbent) / scales, axis=1)
    progress, milestone = _progress(problem, past, past.best, distances)
    schedule, asked = Schedule(scales, is_unchecked=True), np.flatnonzero(past.was_asked)
    schedule.elsewhere = int((distances > AWAY)[asked[PROBING * (problem.space.dimension + 1) // 2 :]].sum())
    progress.symptoms = Symptoms.of(past, (past.points - incumbent) / scales, milestone)
    if past.is_revised or len(past) < MOST_SAMPLES:
        # A search that had closed in on the old minimum would only creep to the new one. The surrogate can leap.
        done = _samples(past, np.sort(_nearest(distances, MOST_SAMPLES - 1)))
        if first := schedule.first(problem, random, done, past.is_revised * (problem.space.dimension + 1)):
            return progress, schedule, [first]
    if (past.points == incumbent).all(axis=0).any():
        # A new variable needs a search of full size, which the last one's tight cluster would end at once.
        distances[distances < MODERATE] = math.inf
    elif past.was_asked[milestone] and (leader := _leader(problem, past, past.best, milestone, scales)):
        leader.watch.lowest = progress.milestone
        return (
            progress,
            schedule,
            [leader, *_take_up_restarts(problem, past, incumbent, asked[asked > milestone], schedule)],
        )
    nearest = _nearest(distances, _capacity(problem))[::-1]
    samples = _samples(past, np.append(nearest[nearest != past.best], past.best))
    return progress, schedule, [schedule.probes(problem, progress.incumbent, progress.outcome, samples)]


def _scales(problem: Problem, past: Past) -> Vector:
    """Where a variable was probed more than once, its last probe has the scale."""
    space, scales = problem.space, first_scales(problem.space)
    offsets = past.points[np.flatnonzero(past.was_asked)[: PROBING * (space.dimension + 1)]] - space.start
    probes = offsets[np.count_nonzero(offsets, axis=1) == 1]
    for coordinate in np.flatnonzero(~space.discrete).tolist():
        if len(reaches := np.abs(probes[probes[:, coordinate] != 0, coordinate])) > 1:
            scales[coordinate] = reaches[:MOST_PROBES][-1] / first_radius(problem)
    return scales


def _progress(problem: Problem, past: Past, best: int, distances: Vector) -> tuple[Progress, int]:
    """With it, the place of the last success."""
    works, outcome = past.values < math.inf, past.outcome(best)
    progress = Progress(past.points[best].copy(), outcome, int(past.was_asked.sum()), float(past.values[works][0]))
    around = _nearest(np.where(works & (distances > MODERATE), distances, math.inf), problem.space.dimension + 2)
    if len(around):
        progress.variation = spread([outcome, *map(past.brief, around.tolist())], of_violation=False)
    ceiling = outcome.value + SUCCESS * progress.precision(problem)
    milestone = int(np.argmax((past.violations == outcome.violation) & (past.values <= ceiling)))
    progress.milestone, progress.milestone_at = past.brief(milestone), int(past.was_asked[: milestone + 1].sum())
    return progress, milestone


def _leader(problem: Problem, past: Past, best: int, milestone: int, scales: Vector) -> Restart | None:
    """The search that had the last success. The results since then are its own if they lie near where it was."""
    incumbent = past.points[best]
    places = _with_choices_of(problem, past, np.flatnonzero(past.was_asked), best)
    count = max(int(np.searchsorted(places, milestone, "right")), problem.space.dimension + 2)
    if len(places) < count or (then := _region(problem, past.points[places[:count]], incumbent, scales)) is None:
        return None
    own = np.append(places[:count], places[count:][_is_in_sight(then, past.points[places[count:]])])
    now = _region(problem, past.points[own], incumbent, scales)
    if now is None:  # It was drawn away, by a goal or a result that no longer counts.
        now, own = then, own[:count]
    search = _search(problem, past, now, own, best)
    return Restart("probes", search, Watch(leads=True, in_vain=len(own) - count)) if search else None


def _take_up_restarts(
    problem: Problem, past: Past, incumbent: Vector, since: Indices, schedule: Schedule
) -> list[Restart]:
    """Count the restarts among these results by their mirrored pairs, and give a wide one that is under way."""
    size, pairs = problem.space.dimension, pairs_in_a_restart(problem.space)
    since = since[-LATELY * (size + 1) :]
    mirrored = since[_is_mirrored(problem, past.points[since], incumbent)]
    schedule.count = min(len(mirrored) // pairs, MOST_DONE)
    if not schedule.count:
        return []
    radii = np.abs((past.points[mirrored] - incumbent) / schedule.scales)[:, ~problem.space.discrete].max(axis=1)
    schedule.hop = float(np.clip(radii[-2 * pairs :].max(), schedule.hop / 2, LONGEST_HOP))  # Of two, one is wide.
    own, radius = since[since > mirrored[-1] - 2 * pairs], radii[-pairs:].max()
    if radius < schedule.hop / 3:
        return []
    lowest = int(own[np.lexsort((past.values[own], past.violations[own]))[0]])
    own = _with_choices_of(problem, past, own, lowest)
    region = _region(problem, past.points[own], past.points[lowest], schedule.scales)
    if region is None or (search := _search(problem, past, region, own, lowest)) is None:
        return []
    return [Restart("wide", search, Watch(leads=False, home=home_of(radius * schedule.scales, schedule.scales)))]


def _is_mirrored(problem: Problem, points: Matrix, centre: Vector) -> Mask:
    """Which points mirror one that came shortly before, in each real variable that no bound has cut short."""
    space, found = problem.space, np.zeros(len(points), dtype=bool)
    offsets, is_whole = points - centre, (space.lower < points) & (points < space.upper) & ~space.discrete
    for lag in range(1, MOST_OVERTAKING + 2):
        counts = is_whole[lag:] & is_whole[:-lag]
        agrees = np.abs(offsets[lag:] + offsets[:-lag]) < MIRROR_ERROR * np.abs(offsets[lag:])
        found[lag:] |= counts.any(axis=1) & (agrees | ~counts).all(axis=1)
    return found


def _with_choices_of(problem: Problem, past: Past, places: Indices, model: int) -> Indices:
    choices = past.points[:, problem.space.unordered]
    return places[(choices[places] == choices[model]).all(axis=1)]


def _search(problem: Problem, past: Past, region: Region, own: Indices, best: int) -> LocalSearch | None:
    """None if the best result lacks the outputs that a search starts from."""
    point, outcome = past.points[best].copy(), past.outcome(best)
    if outputs_of(outcome, problem) is None:
        return None
    samples = _samples(past, np.union1d(own[-_capacity(problem) :], [best]))
    if problem.has_vectors:
        return TrustSearch.begin(problem, replace(region, centre=point), samples, outcome)
    return replace(CloudSearch.begin(problem, region, samples, outcome), best=point)


def _region(problem: Problem, points: Matrix, best: Vector, scales: Vector) -> Region | None:
    """The ellipsoid that the last of these points were drawn from; None if `best` is out of its sight."""
    space, trail = problem.space, points[-TRAIL * (problem.space.dimension + 1) :]
    moves = np.diff(trail, axis=0)  # From one point to the next, the centre has hardly drifted.
    varies = np.count_nonzero(moves, axis=0) > 0
    if not varies.any():
        return None
    moves, seen = moves[moves.any(axis=1)][:, varies], Region.of(best, varies, np.diag(scales[varies]))
    for _ in range(TRUST_TURNS if problem.has_vectors else CLOUD_TURNS):
        seen = _turned(seen, moves)
    # Two points of a sphere are typically the root of 2 radii apart.
    latest = np.linalg.norm(moves[-seen.dimension - 2 :] @ seen.axes / seen.lengths, axis=1)
    seen = seen.scaled(float(np.median(latest)) / math.sqrt(2))
    # A real variable that did not vary lies on a bound, and may yet leave it.
    free, shape = varies | ~space.discrete, np.diag(seen.size * scales)
    shape[np.ix_(varies, varies)] = seen.shape
    region = Region.of(best, free, shape[np.ix_(free, free)])
    middle = region.point(np.median(region.local(trail[-region.dimension - 2 :]), axis=0))
    region = replace(region, centre=np.clip(middle, space.lower, space.upper))
    return region if _is_in_sight(region, best[None])[0] else None


def _turned(region: Region, moves: Matrix) -> Region:
    """A step of Tyler's estimate of shape. Only the moves' directions count, so their size may change on the way."""
    local = moves / np.abs(moves).max(axis=1)[:, None] @ region.axes / region.lengths
    weights = np.exp(np.arange(-len(moves), 0) / (FADE * (region.dimension + 1)))
    local *= (np.sqrt(weights / weights.sum()) / np.linalg.norm(local, axis=1))[:, None]
    shares, axes = np.linalg.eigh(region.dimension * local.T @ local)
    return Region.of(region.centre, region.free, region.shape @ axes * np.sqrt(KEPT_SHAPE + (1 - KEPT_SHAPE) * shares))


def _is_in_sight(region: Region, points: Matrix) -> Mask:
    return region.holds(points) & (np.linalg.norm(region.local(points), axis=1) < SIGHT)


def _capacity(problem: Problem) -> int:
    """About as many samples as the cloud search fits: twice the terms of a quadratic, within limits."""
    size = problem.space.dimension
    return min((size + 1) * (size + 2) + 10, max(220, 3 * size + 20))


def _samples(past: Past, places: Indices) -> Samples:
    samples = Samples()
    for place in places.tolist():
        samples.add(past.points[place].copy(), past.outcome(place))  # A view would keep all the points alive.
    return samples


def _nearest(distances: Vector, count: int) -> Indices:
    """The places of the least finite distances, in order."""
    places = np.argpartition(distances, count)[:count] if len(distances) > count else np.arange(len(distances))
    places = places[distances[places] < math.inf]
    return places[np.argsort(distances[places])]
