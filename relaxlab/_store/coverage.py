"""Sets of trials as ranges, whose size does not grow with the number of trials."""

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
            if (edge in self and edge not in other) != len(edges) % 2:
                edges.append(edge)
        return Ranges(edges)

    def extend(self, trials: Array) -> None:
        """Add trials that never fall, and that lie beyond all those held."""
        breaks = np.flatnonzero(np.diff(trials) > 1)
        firsts, lasts = trials[np.append(0, breaks + 1)], trials[np.append(breaks, -1)]
        edges = np.column_stack([firsts, lasts + 1]).ravel().tolist()
        if self.edges and self.edges[-1] == edges[0]:
            self.edges.pop()
            edges.pop(0)
        self.edges += edges
