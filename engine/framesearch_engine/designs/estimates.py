"""The verdict that a design is expected to have, from the runs of all designs at one fidelity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from ..arrays import Matrix, Vector
from ..problem.formulas import Undefined
from ..problem.space import Space
from ..spec import Spec
from ..spec.results import Result
from .design import Design, joined, judged
from .imputing import LENGTHS, Correction, covariance, points_of, with_all_cases

MOST_NEIGHBOURS = 40  # Designs that a new one's cases are estimated from, beside those with the most runs.
MOST_COMPARED = 40  # Designs that a stand-in is corrected by.
CAUTION = 0.5  # Standard deviations by which a stand-in's limits are tightened, so that the truth tends to meet them.
BACK_OFF = 0.3  # After a check that broke a limit, this share of its error is added to each standard deviation.


@dataclass(frozen=True, eq=False)
class Estimate:
    table: Matrix
    deviations: Matrix  # From the cases that were not run.
    residuals: Vector | None


@dataclass(frozen=True, eq=False)
class Estimator:
    spec: Spec
    space: Space
    designs: Sequence[Design]
    fidelity: int
    length: float
    correction: Correction | None = None
    has_missed: bool = False  # Whether the last check broke a limit.

    def of(self, design: Design) -> Estimate:
        """Some design must have a run at this fidelity."""
        others = [] if design.is_complete(self.spec, self.fidelity) else self._neighbours(design)
        tables, deviations, _ = with_all_cases(self.spec, self.space, [*others, design], self.fidelity, self.length)
        return self._corrected(design, tables[-1], deviations)

    def likeliest_length(self, design: Design) -> float:
        """By the designs around this one."""
        designs = [*self._neighbours(design), design]
        return min(
            LENGTHS,
            key=lambda each: (
                with_all_cases(self.spec, self.space, designs, self.fidelity, each)[2] + 2 * (each != self.length)
            ),
        )

    def _neighbours(self, design: Design) -> list[Design]:
        others = [each for each in self._sources(self.fidelity) if each is not design]
        if len(others) <= MOST_NEIGHBOURS:
            return others
        nearness = covariance(self.space, points_of(self.space, [design]), points_of(self.space, others))[0]
        fullness = [len(each.at(self.fidelity)) for each in others] + nearness / 2
        places = {*np.argsort(-nearness)[:MOST_NEIGHBOURS].tolist(), *np.argsort(-fullness)[:5].tolist()}
        return [others[place] for place in sorted(places)]

    def result_of(self, design: Design, estimate: Estimate | None = None) -> Result:
        truth = self.spec.conditions.truth
        if design.is_complete(self.spec, truth):
            return design.verdict(self.spec)
        if design.has_failed_at(self.fidelity) or design.has_failed_at(truth):
            return Result()
        estimate = estimate or self.of(design)
        return judged(self.spec, design.x, estimate.table, estimate.residuals)

    def results(self) -> list[tuple[Design, Result]]:
        """Of all the designs that have the runs for one, and that the search is not waiting for."""
        estimates = {design: self._corrected(design, table, 0 * table) for design, table in self._tables(self.fidelity)}
        return [
            (design, self.result_of(design, estimates.get(design)))
            for design in self.designs
            if not (design.purpose == "search" or design.search_id)
            and (design in estimates or design.has_failed_at(self.fidelity))
        ]

    def comparison(self) -> tuple[list[Design], Matrix, Matrix]:
        """The latest designs that were run at both fidelities, with a row of numbers for each of the two."""
        cheap, true = (
            {design: _in_a_row(table, design.residuals(fidelity)) for design, table in self._tables(fidelity)}
            for fidelity in (self.fidelity, self.spec.conditions.truth)
        )
        width = len(next(iter(true.values()), ()))
        both = [each for each in true if each in cheap and len(cheap[each]) == len(true[each]) == width][
            -MOST_COMPARED:
        ]
        return both, np.array([cheap[each] for each in both]), np.array([true[each] for each in both])

    def fitted_correction(self) -> Correction | None:
        designs, cheap, true = self.comparison()
        if not designs:
            return None
        is_quantity = np.arange(true.shape[1]) < self.spec.conditions.case_count * len(self.spec.design_goal.quantities)
        return Correction.of(self.space, points_of(self.space, designs), cheap, true, is_quantity)

    def agreement(self) -> tuple[float | None, int]:
        """The median rank correlation of the stand-in's numbers with the truth's, and of how many designs."""
        designs, cheap, true = self.comparison()
        if len(designs) < 3 or not (varies := np.ptp(true, axis=0) > 0).any():
            return None, len(designs)
        ours, theirs = (rankdata(each[:, varies], axis=0) - (len(designs) + 1) / 2 for each in (cheap, true))
        norms = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
        return float(np.median((ours * theirs).sum(axis=0) / (norms + 1e-300))), len(designs)

    def _tables(self, fidelity: int) -> Iterator[tuple[Design, Matrix]]:
        """Of the designs that have runs there, with the other cases filled in."""
        if sources := self._sources(fidelity):
            yield from zip(
                sources, with_all_cases(self.spec, self.space, sources, fidelity, self.length)[0], strict=True
            )

    def _sources(self, fidelity: int) -> list[Design]:
        """Residuals cannot be estimated from other cases', so those need all their runs."""
        if self.spec.design_goal.has_residuals:
            return [each for each in self.designs if each.is_complete(self.spec, fidelity)]
        return [
            each for each in self.designs if len(each.at(fidelity)) > sum(at == fidelity for at, _ in each.failures)
        ]

    def _corrected(self, design: Design, table: Matrix, deviations: Matrix) -> Estimate:
        residuals = design.residuals(self.fidelity)
        row = _in_a_row(table, residuals)
        if self.correction is None or len(row) != len(self.correction.sizes):
            return Estimate(table, deviations, residuals)
        row, errors = self.correction(self.space, self.space.encode(design.x), row, BACK_OFF * self.has_missed)
        table, errors = row[: table.size].reshape(table.shape), errors[: table.size].reshape(table.shape)
        residuals, known = (
            None if residuals is None else row[table.size :],
            design.table(self.spec, self.spec.conditions.truth),
        )
        table = table + CAUTION * errors * self._towards_the_limits(design, table, errors, residuals)
        return Estimate(np.where(np.isnan(known), table, known), deviations, residuals)

    def _towards_the_limits(self, design: Design, table: Matrix, errors: Matrix, residuals: Vector | None) -> Vector:
        """For each quantity, the sign of a change that brings the design nearer to its limits. Equalities aside."""
        goal, signs = self.spec.design_goal, np.zeros(table.shape[1])
        limits = [limit for limit in goal.limits if not limit.is_equality]
        for column, quantity in enumerate(goal.quantities):
            if own := [limit for limit in limits if quantity.name in limit.inputs]:
                step = errors * (np.arange(len(signs)) == column)
                try:
                    scopes = [goal.scope(design.x, joined(self.spec, table + way * step, residuals)) for way in (1, -1)]
                    up, down = (sum(max(limit.excesses(scope)) for limit in own) for scope in scopes)
                except Undefined:
                    continue
                signs[column] = np.sign(up - down)
        return signs


def _in_a_row(table: Matrix, residuals: Vector | None) -> Vector:
    return np.append(table, () if residuals is None else residuals)
