"""For arrays of which every rank may have rows for every other, as in placement or a hash table.

The direct way would take a message for each pair of ranks. Here rows go round the ring of ranks in
a few hops, one for each digit of their way, so a rank's messages grow only as the logarithm.
"""

import numpy as np
from numpy.typing import NDArray

from ._peers import Peers
from ._routes import Route
from .world import Rows, World

FAN_OUT = 8
"""A hop leads to at most this many ranks."""


class RingRoute:
    """Has the methods of a Route for arrays. All are collective, and so is making one."""

    def __init__(self, world: World, destinations: NDArray[np.integer]) -> None:
        everyone, reach = Peers(world), 1
        self._hops: list[Route] = []
        while reach < world.size:
            if self._hops:
                destinations = self._hops[-1].forward(destinations)
            reach *= FAN_OUT
            steps = (destinations - world.rank) % world.size % reach
            self._hops.append(Route(everyone, (world.rank + steps) % world.size))

    def forward(self, rows: Rows) -> Rows:
        for hop in self._hops:
            rows = hop.forward(rows)
        return rows

    def backward(self, answers: Rows) -> Rows:
        for hop in reversed(self._hops):
            answers = hop.backward(answers)
        return answers
