"""The events that a rank has carried out."""

import numpy as np

from ..halo.world import Rows


class EventLog:
    def __init__(self, n_rules: int) -> None:
        self.totals = np.zeros(n_rules, np.int64)
        self.recent = self.totals.copy()
        """The counts of the last step."""
        self.keeps_entries = False
        self.entries: list[Rows] = []
        """The particle reactions of the last step."""
        self._has_recent = False

    def count(self, rules: Rows) -> None:
        counts = np.bincount(rules, minlength=len(self.totals))
        self.totals += counts
        self.recent += counts
        self._has_recent = True

    def forget_recent(self) -> None:
        if self._has_recent:
            self.recent[:], self.entries, self._has_recent = 0, [], False
