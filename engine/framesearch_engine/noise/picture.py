"""The surfaces of the value and of the constraints that matter, and the site that they make the best."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Mask, Vector
from ..problem.space import Space
from .sites import Lowland, Sites
from .surface import Surface

MOST_LIMITS = 5  # Constraints with a surface of their own. The others share one, of their largest.
SURE = 1.5  # Standard errors by which a noisy constraint's mean should be inside.
_CAUTION = 0.5  # Standard errors that count against a site's mean, so that a well known site wins a near tie.
_LUCK, _WIDER = 0.7, 1.1  # Without these, the truth lies about one error above the estimate on average.
_RELIEF = 3.0  # Standard errors.


@dataclass(frozen=True)
class Estimate:
    site: int
    place: int  # Of its last result.
    value: float
    error: float | None  # None while there is only one result.
    violation: float


@dataclass(frozen=True, eq=False)
class Picture:
    land: Lowland
    value: Surface
    limits: list[Surface]
    columns: list[list[int]]  # Of the sites' outputs, for each limit.
    is_exact: Mask  # The columns that have no noise.

    @classmethod
    def of(cls, space: Space, sites: Sites, known: tuple[int, ...]) -> Self:
        """The sites' columns are the value, lower being better, and the constraints, of which `known` are exact."""
        land = Lowland.of(space, sites)
        sites, limits = land.sites, []
        spreads = np.sqrt(sites.means.var(axis=0) + (sites.scatters / sites.counts[:, None]).mean(axis=0)) + 1e-300
        nearness = np.quantile(sites.means, 0.9, axis=0) / spreads
        reached = (sites.means.max(axis=0) > -spreads / 2).tolist()
        near = [column for column in np.argsort(-nearness, kind="stable").tolist() if column and reached[column]]
        columns = [[column] for column in near[:MOST_LIMITS]] + [near[MOST_LIMITS:]] * (len(near) > MOST_LIMITS)
        for group in columns:
            scales = spreads[group] if len(group) > 1 else np.ones(1)
            rows, top = np.arange(len(sites)), (sites.means[:, group] / scales).argmax(axis=1)
            means, scatters = (sites.means[:, group] / scales)[rows, top], sites.scatters[:, group][rows, top]
            limits.append(Surface.fit(land.frame, sites.points, sites.counts, means, scatters / scales[top] ** 2))
        is_exact = sites.is_exact | np.isin(np.arange(len(spreads)) - 1, known)
        return cls(land, Surface.of_value(land), limits, columns, is_exact)

    @property
    def has_relief(self) -> bool:
        """Whether the mean differs from site to site by more than chance would make it seem to."""
        values, errors = self._at_sites(self.value, [0])
        return bool((values - _RELIEF * errors).max() > (values + _RELIEF * errors).min())

    @cached_property
    @np.errstate(all="ignore")
    def best(self) -> Estimate:
        sites, surface = self.land.sites, self.value
        values, errors = self._at_sites(surface, [0])
        excesses, doubts = np.zeros((2, len(self.limits), len(sites)))
        for place, (limit, group) in enumerate(zip(self.limits, self.columns, strict=True)):
            excesses[place], doubts[place] = np.array(self._at_sites(limit, group)) / limit.unit
        # Surely inside; or else probably; or else perhaps, as with an equality; or else the least outside.
        for margin in (SURE, 0, -SURE):
            violations = np.maximum(excesses + margin * doubts, 0).sum(axis=0)
            if not violations.all():
                break
        site = int(np.lexsort((values + _CAUTION * errors, violations))[0])
        error = float(errors[site] and self._error(site, errors[site]))
        # The lowest of many estimates is a little too low, and its error a little too small.
        value = float(values[site]) + _LUCK * error * (1 - 1 / len(sites))
        violation = float(np.maximum(excesses[:, site], 0).sum())
        return Estimate(
            site, int(sites.latest[site]), value, _WIDER * error if sites.counts.sum() > 1 else None, violation
        )

    def _at_sites(self, surface: Surface, columns: list[int]) -> tuple[Vector, Vector]:
        sites = self.land.sites
        if self.is_exact[columns].all() or sites.counts.sum() == 1:
            return sites.means[:, columns].max(axis=1), np.zeros(len(sites))
        forecast = surface.at(sites.points)
        return surface.origin + surface.unit * forecast.means, surface.unit * np.sqrt(forecast.variances)

    def _error(self, site: int, modelled: float) -> float:
        """The surface's own error, and more if the results that count here scatter more than it takes them to."""
        surface, sites = self.value, self.land.sites
        shares = np.square(surface.shares(site))
        misses = (
            np.square(surface.weights * surface.scatters) + sites.scatters[:, 0] / surface.unit**2 / sites.counts**2
        )
        extra = max(0.0, float(shares @ (np.minimum(misses, 25 * surface.scatters) - surface.scatters)))
        # Student's t: with few results, the noise itself is in doubt.
        return float(np.sqrt(modelled**2 + extra * surface.unit**2) * (1 + 3 / sites.counts.sum()))
