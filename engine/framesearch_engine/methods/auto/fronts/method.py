"""Each point goes where a model of the results around it promises to add most to the front's hypervolume."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from ....arrays import Indices, Matrix, Vector
from ....checking import Checked
from ....problem import Outcome, Problem
from ....problem.goal import Outputs
from ....problem.space import Space
from ....problem.variable import Value, Variable
from ....state import saved
from ...perturbation import perturbed_pair
from ..archive import box_of
from ..method import PERTURB_EVERY, AutoMethod
from .choosing import Choice, Chooser
from .equalities import is_worth_mending, moved_onto
from .holes import Holes
from .memory import HUGE, Memory
from .model import Model, Settings
from .standing import STOCKS, Standing

SITES = 80  # In a model, or three for each variable.
OPENING = 1.0  # Times n + 1 points.
SURVEY = 0.12  # How often a model is of sites from everywhere.
MOST_AWAITED = 60  # Open trials that a choice allows for.
MOST_MENDS, MENDING_REACH = 5, 0.5  # Steps onto the equalities from one point; and the longest, in extents.
CALM = 0.1  # Times the root of `tolerance`. A front that has grown by less has stopped.


@saved("auto for fronts")
@dataclass(eq=False)
class FrontMethod:
    """It learns through `note`, which has the values that were really evaluated. `observe` only closes a proposal."""

    Options: ClassVar[type[Checked]] = AutoMethod.Options

    random: np.random.Generator
    standing: Standing
    planned: list[Vector]
    settings: Settings = field(default_factory=dict)
    open: dict[int, tuple[Vector, Vector | None]] = field(default_factory=dict)  # Each point, and its likely values.
    near_misses: list[tuple[Vector, int]] = field(default_factory=list)  # With how often each was mended.
    mending: dict[int, int] = field(default_factory=dict)  # The same count, for open proposals.
    next_key: int = 0
    converged: bool = False

    @staticmethod
    def unit(variable: Variable) -> float:
        return AutoMethod.unit(variable)

    @classmethod
    def begin(cls, problem: Problem, random: np.random.Generator) -> Self:
        space = problem.space
        widths = space.dimension, len(problem.worst), problem.constraint_count
        points, values, limits = (np.zeros((0, width)) for width in widths)
        method = cls(random, Standing.of(space, Memory.of(points, values, limits, []), problem.is_noisy), [])
        method.planned = [space.start, *method._spread(space, round(OPENING * (space.dimension + 1)))]
        return method

    def propose(self, problem: Problem) -> tuple[int, Vector]:
        self.next_key += 1
        memory, space = self.standing.settle(problem), problem.space
        if self.next_key % (PERTURB_EVERY * (space.dimension + 1)) == 0 and len(memory.leaders):
            radii = 10 ** self.random.uniform(-4, 0) * self.standing.extents
            self.planned += perturbed_pair(space, memory.points[self.random.choice(memory.leaders)], radii, self.random)
        choice = None
        if not self.planned and memory.works.sum() >= 3:
            choice = self._mended(problem, memory) or self._choice(problem, memory)
        if choice is None and not self.planned:
            self.planned = self._spread(space, 1, failures=len(memory) - int(memory.works.sum()))
        self.open[self.next_key] = (choice.point, choice.values) if choice else (self.planned.pop(0), None)
        return self.next_key, self.open[self.next_key][0]

    def observe(self, problem: Problem, key: int | None, point: Vector, outcome: Outcome) -> None:
        self.open.pop(key or 0, None)
        times = self.mending.pop(key or 0, 0)
        if problem.equalities and times < MOST_MENDS and is_worth_mending(problem, self.standing.memory, outcome):
            self.near_misses = [*self.near_misses[-MOST_AWAITED:], (point, times)]
        stocks = self.standing.stocks
        if key is not None and len(stocks) > STOCKS and stocks[-1][0] == self.standing.results:
            self.converged = self.standing.growth(problem, STOCKS)[0] <= CALM * problem.accuracy**0.5

    def note(
        self,
        problem: Problem,
        trial_id: int | None,
        x: list[Value],
        outcome: Outcome,
        outputs: Outputs | None,
        is_users: bool,
    ) -> bool:
        """Take a result, and say whether it calls the search's answer into question."""
        had_a_front = self.standing.memory.is_on_front.any()
        with np.errstate(all="ignore"):
            return self.standing.note(problem, trial_id, x, outcome, outputs) and (is_users or not had_a_front)

    def _box(self, space: Space, points: Matrix, reach: Vector) -> tuple[Vector, Vector]:
        """Within the bounds and this reach of the points. Choices are all within reach."""
        (lower, upper), reach = box_of(space), np.where(space.unordered, np.inf, reach)
        return np.maximum(lower, points.min(axis=0) - reach), np.minimum(upper, points.max(axis=0) + reach)

    def _spread(self, space: Space, count: int, failures: int = 0) -> list[Vector]:
        """A Latin hypercube. While nearly all fail, it is ever more often nearer to the start, or further."""
        decades = min(failures / (4 * space.dimension + 4), 3) * self.random.uniform(-1, 1)
        lower, upper = self._box(space, space.start[None], 2 * self.standing.extents * 10**decades)
        strata = self.random.permuted(np.tile(np.arange(count), (space.dimension, 1)), axis=1).T
        shares = (strata + self.random.random(strata.shape)) / count
        return list(space.snap(lower - space.unordered / 2 + shares * (upper - lower + space.unordered)))

    def _mended(self, problem: Problem, memory: Memory) -> Choice | None:
        """The latest near miss of the equalities, moved onto them."""
        if not self.near_misses:
            return None
        (point, times), space = self.near_misses.pop(), problem.space
        place = int(np.where(memory.works, np.square(memory.points - point).sum(axis=1), np.inf).argmin())
        model = self._model(problem, self._nearest(space, memory, place))
        freedom, seen = self.standing.extents * ~space.discrete, memory.gaps(problem.equalities)[[place]]
        box = self._box(space, memory.points[[place]], MENDING_REACH * self.standing.extents)
        (moved,) = space.snap(moved_onto(model, memory.points[[place]], box, freedom, seen))
        if not problem.is_new(moved):
            return None
        self.mending[self.next_key] = times + 1
        return Choice(moved, 0.0, memory.values[place].clip(-HUGE, HUGE))

    def _model(self, problem: Problem, sites: Indices) -> Model:
        known = self.standing.extents, self.standing.memory, sites
        model = Model(problem.space, *known, self.settings, problem.is_noisy, problem.equalities)
        self.settings |= model.settings
        return model

    def _choice(self, problem: Problem, memory: Memory) -> Choice | None:
        space, standing, random = problem.space, self.standing, self.random
        awaited = list(self.open.values())[-MOST_AWAITED:]
        holes, leaders = None, memory.leaders
        if memory.is_on_front.any():
            values = memory.values.clip(-HUGE, HUGE)
            front = np.vstack([values[leaders], *(each for _, each in awaited if each is not None)])
            age = standing.results / (space.dimension + 1)
            holes = Holes.of(front, values[memory.violations == 0], problem.worst, age, random)
            inside = (values[leaders] <= holes.corner).all(axis=1)
            leaders = leaders[inside] if inside.any() else leaders
        centre = leaders[(memory.promises[leaders] + 0.5 * random.gumbel(size=len(leaders))).argmax()]
        sites, is_local = self._sites(space, memory, centre, leaders)
        model = self._model(problem, sites)
        if awaited:
            model.expect(np.array([point for point, _ in awaited]))
        seen = memory.points[leaders]
        reach = np.maximum(2 * standing.extents, np.ptp(np.vstack([seen, space.start]), axis=0))
        if is_local:
            seen = memory.points[sites]
            reach = np.sqrt(np.square((seen - memory.points[centre]) / standing.extents).mean()) * standing.extents
            seen, reach = seen[: len(sites) // 2], np.where(space.discrete, 2 * standing.extents, reach)
        chooser = Chooser(problem, model, holes, *self._box(space, seen, reach), standing.extents, random)
        near = np.intersect1d(sites[: len(sites) // 2] if is_local else sites, leaders)
        choice = chooser.best(memory.points[near])
        if choice and is_local:
            memory.promises[near] = max(choice.promise, -60)
        return choice

    def _nearest(self, space: Space, memory: Memory, centre: int) -> Indices:
        gaps = (space.beside(memory.points, memory.points[centre]) - memory.points[centre]) / self.standing.extents
        distances = np.square(np.where(space.unordered, gaps != 0, gaps)).sum(axis=1)
        distances[centre] = -1
        return np.argsort(distances, kind="stable")[: max(SITES, 3 * space.dimension)]

    def _sites(self, space: Space, memory: Memory, centre: int, leaders: Indices) -> tuple[Indices, bool]:
        """Those to model, the centre first, and whether they are only its neighbours."""
        count = len(nearest := self._nearest(space, memory, centre))
        if len(memory) == count or self.random.random() > SURVEY:
            return nearest, len(memory) > count
        sites = [centre, *self.random.permutation(leaders[leaders != centre])[: count // 3]]
        scaled = memory.points / self.standing.extents
        apart = np.min([np.square(scaled - scaled[site]).sum(axis=1) for site in sites], axis=0)
        while len(sites) < count and apart.max() > 0:
            sites.append(apart.argmax())
            apart = np.minimum(apart, np.square(scaled - scaled[sites[-1]]).sum(axis=1))
        return np.array(sites), False
