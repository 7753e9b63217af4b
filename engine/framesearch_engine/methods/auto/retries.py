"""Telling a simulator that crashes now and then from a region where it never works."""

from dataclasses import dataclass

import numpy as np

from ...state import saved


@saved("auto retries")
@dataclass(eq=False)
class Retries:
    """A failed point is tried again a hair away. If that works, nothing was lost, since it serves as well."""

    walls: float = 0.0  # The recent share of retries that failed too.

    def is_worthwhile(self, random: np.random.Generator, attempt: int) -> bool:
        """Twice while retries tend to work, once while that is unclear, and only now and then at a known wall."""
        if self.walls < 0.15:
            return attempt < 2
        return attempt < 1 and (self.walls < 0.5 or random.random() < 0.1)

    def note(self, failed: bool) -> None:
        self.walls += 0.25 * (failed - self.walls)
