"""Sets of trial numbers, held as ranges so that they stay small however many trials there are."""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from .._base.checks import Array


@dataclass
class Ranges:
    """The trials from edges[0] up to edges[1], from edges[2] up to edges[3], and so on."""

    edges: list[int] = field(default_factory=list)

    def __contains__(self, trial: int) -> bool:
        return bisect_right(self.edges, trial) % 2 == 1

    def __len__(self) -> int:
        return sum(self.edges[1::2]) - sum(self.edges[::2])

    def __sub__(self, other: "Ranges") -> "Ranges":
        edges: list[int] = []
        for edge in sorted({*self.edges, *other.edges}):
            is_kept = edge in self and edge not in other
            range_is_open = len(edges) % 2 == 1
            if is_kept != range_is_open:
                edges.append(edge)
        return Ranges(edges)

    def extend(self, trials: Array) -> None:
        """Add sorted trial numbers, which must lie beyond all those in the set."""
        breaks = np.flatnonzero(np.diff(trials) > 1)
        firsts = trials[np.append(0, breaks + 1)]
        lasts = trials[np.append(breaks, -1)]
        edges = np.column_stack([firsts, lasts + 1]).ravel().tolist()
        if self.edges and self.edges[-1] == edges[0]:
            self.edges.pop()
            edges.pop(0)
        self.edges += edges
