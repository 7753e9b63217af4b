"""Which of the wanted runs the budget has room for. Enough is kept back to run the best guess in full."""

from .design import Design
from .selecting import Selecting


class Budgeting(Selecting):
    @property
    def has_a_run(self) -> bool:
        return self._with_a_run() is not None

    @property
    def may_propose(self) -> bool:
        """Whether the search goes on, and the budget has room for a new design and for a check after it."""
        return not self.search.done and (self._has_room(checks=1) if self.plan.designs else self.can_afford_a_check)

    @property
    def can_afford_a_check(self) -> bool:
        return self.plan.work.can_afford(self.spec, self._runs(self.truth, self.spec.conditions.case_count))

    def _with_a_run(self) -> int | None:
        """Checks come first."""
        waiting = [(design.purpose != "check", key) for key, design in self.plan.designs.items() if design.wanted]
        return next((key for _, key in sorted(waiting) if self._can_afford_a_run(self.plan.designs[key])), None)

    def _can_afford_a_run(self, design: Design) -> bool:
        """One that only guides the search must leave room to check the best guess, or else its own design."""
        work, fidelity, cases = self.plan.work, design.wanted[-1][0], self.spec.conditions.case_count
        if work.can_afford(self.spec, self._runs(fidelity, 1) + self._runs(self.truth, cases)):
            return True
        if design.purpose != "check" and (fidelity != self.truth or (self.picks_cases and self._candidate())):
            return False
        missing = 1 if design.purpose == "check" else cases - design.open - len(design.at(fidelity))
        return work.can_afford(self.spec, self._runs(fidelity, max(missing, 1)))

    def _has_room(self, checks: float) -> bool:
        """For the runs that are wanted, a new design, and so many checks."""
        fidelity, cases = self.plan.pace.fidelity, self.spec.conditions.case_count
        runs = self._runs(self.truth, checks * cases)
        for design in self.plan.designs.values():
            runs += self._runs(design.wanted[-1][0], len(design.wanted)) if design.wanted else 0
        if fidelity != self.truth or (self.picks_cases and self._candidate()):
            runs += self._runs(fidelity, min(self.plan.pace.sample, cases) if self.picks_cases else cases)
        return self.plan.work.can_afford(self.spec, runs)
