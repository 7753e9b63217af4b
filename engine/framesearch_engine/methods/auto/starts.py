"""Where each kind of restart begins its local search, and at what size."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Vector
from ...data.subsets import distances
from ...local.cloud_search import CloudSearch
from ...local.gradient_search import GradientSearch
from ...local.region import Region
from ...local.samples import Samples
from ...local.search import LocalSearch, outputs_of
from ...local.trust_search import TrustSearch
from ...problem import Outcome, Problem
from .design import extents_of
from .openings import InfillPoints, Perturbations, ScalingProbes
from .progress import Progress
from .restart import Restart
from .schedule import Schedule, first_radius, first_scales, home_of, on_grids

LEAST_FOR_GRADIENTS = 16  # With so many variables, a search by gradients goes before the cloud search.
MOST_CHOICES = 8  # Other choices that get a local search of their own.
CHOICE = 2.0  # Another choice may move the other variables further than a step along a grid does.
TRUST_SHARE, CLOUD_SHARE = 0.3, 0.7  # Each search begins at this share of its restart's radius.
# From an infill point, a search begins at this share of the distance to its neighbours, within these of the extents.
BASIN, LEAST_BASIN, MOST_BASIN = 0.5, 0.01, 0.2
CROWDED = 0.2  # In radii. The points among which a trust search lost its way would drown the others.

Candidates = list[tuple[Vector, Outcome]]


@dataclass(frozen=True)
class Starts:
    problem: Problem
    progress: Progress
    schedule: Schedule
    restart: Restart

    def after(self, opening: Perturbations) -> LocalSearch | None:
        """The search from the opening's lowest point, even if that is uphill. None if there is no such point."""
        samples = opening.samples
        found = sorted(zip(samples.points, samples.outcomes, strict=True), key=lambda start: start[1].rank)
        if isinstance(opening, ScalingProbes):
            self.schedule.scales = opening.radii / first_radius(self.problem)
            search = self._begun(found, samples, opening.radii * (opening.size or 1))
            space = self.problem.space
            if isinstance(search, CloudSearch) and space.dimension >= LEAST_FOR_GRADIENTS and not space.discrete.any():
                return GradientSearch.begin(self.problem, search.region, samples, search.outcome)
            return search
        if isinstance(opening, InfillPoints):
            return self._in_a_new_basin()
        if self.restart.kind == "neighbours" and not self.restart.watch.leads:
            return self._at_a_neighbour(opening, found)
        if self.restart.kind in ("narrow", "recheck"):
            return self._at_the_incumbent(opening, found)
        self.restart.watch.home = home_of(opening.radii, self.schedule.scales)
        if self.restart.kind == "resized" and found:
            start = self.problem.space.start
            factors = np.divide(found[0][0], start, out=np.ones(len(start)), where=start != 0)
            return self._begun(
                found[:1], Samples(), first_radius(self.problem) * first_scales(self.problem.space) * factors
            )
        return self._begun(found, samples, self._share() * opening.radii)

    def where_it_got_rough(self, search: TrustSearch, size: float) -> LocalSearch:
        best, outcome = self.progress.incumbent, self.progress.outcome
        region = replace(search.region.scaled(size / search.region.size), centre=best)
        apart = np.linalg.norm(region.local(np.array(search.samples.points)), axis=1) > CROWDED
        samples = search.samples.only(np.flatnonzero(apart))
        samples.add(best, outcome)
        return CloudSearch.begin(self.problem, region, samples, outcome)

    def after_gradients(self, search: GradientSearch) -> LocalSearch:
        region = replace(search.region, centre=self.progress.incumbent)
        return CloudSearch.begin(self.problem, region, search.samples, self.progress.outcome)

    def _at_a_neighbour(self, opening: Perturbations, found: Candidates) -> LocalSearch | None:
        """Every other variable is fitted to a new choice."""
        space, centre = self.problem.space, opening.centre
        # The other variables may yet make a neighbour feasible, so only the value orders them.
        found = sorted(found + self.schedule.neighbours, key=lambda start: start[1].value)
        found = [start for start in found if (start[0] != centre)[space.unordered].any() and not space.unordered.all()]
        self.schedule.neighbours = found[1:MOST_CHOICES]
        return self._begun(found[:1], opening.samples, CHOICE * self._share() * opening.radii)

    def _at_the_incumbent(self, opening: Perturbations, found: Candidates) -> LocalSearch | None:
        """In the shape that the search which found it had learned."""
        trusting = self.problem.has_vectors and not self.schedule.rough
        found = [(self.progress.incumbent, self.progress.outcome), *found]
        radii, learned = opening.radii * (TRUST_SHARE if trusting else CLOUD_SHARE), self.schedule.learned
        region = learned and learned.scaled(radii[learned.free].max() / learned.lengths[0])
        return self._begun(found, opening.samples, radii, trusting=trusting, region=region)

    def _in_a_new_basin(self) -> LocalSearch | None:
        """At the incumbent, if an infill point has just found it."""
        space, basins, progress = self.problem.space, self.schedule.basins, self.progress
        extents, infilled = extents_of(space, self.schedule.scales), basins.samples
        start = (
            (progress.incumbent, progress.outcome)
            if self.restart.watch.leads
            else basins.new_start(self.problem, extents)
        )
        if start is None or not infilled:
            return None
        basins.note_search(start[0])
        samples, points = Samples(), space.beside(np.array(infilled.points), start[0])
        gaps = distances(space, points, start[0][None], extents)[:, 0]
        for place in np.argsort(-gaps).tolist():
            if infilled.outcomes[place].rank > start[1].rank:  # A lower point would draw it into another basin.
                samples.add(points[place].copy(), infilled.outcomes[place])
        share = np.clip(BASIN * np.sort(gaps)[min(space.dimension + 1, len(gaps) - 1)], LEAST_BASIN, MOST_BASIN)
        radii = np.minimum(extents, np.where(space.is_size, 5 * (start[0] + space.log_offsets), np.inf))
        return self._begun([start], samples, share * radii)

    def _share(self) -> float:
        return TRUST_SHARE if self.problem.has_vectors else CLOUD_SHARE

    def _begun(
        self,
        found: Candidates,
        samples: Samples,
        radii: Vector,
        trusting: bool = True,
        region: Region | None = None,
    ) -> LocalSearch | None:
        """From the first of those found that has its outputs: an added result may lack its residuals."""
        problem, trusting = self.problem, trusting and self.problem.has_vectors
        start = next((start for start in found if outputs_of(start[1], problem, trusting) is not None), None)
        if start is None:
            return None
        (point, outcome), free = start, ~problem.space.unordered
        region = region or Region.of(point, free, np.diag(on_grids(problem.space, point, radii)[free]))
        if not any((point == each).all() for each in samples.points):
            samples.add(point, outcome)
        return (TrustSearch if trusting else CloudSearch).begin(
            problem, replace(region, centre=point), samples, outcome
        )
