"""Decides which fired events take place: earliest first, skipping any that needs something taken.

An event names what it claims, and for each claim the rank that arbitrates it. In a round, an event
that is the earliest contender for all of its claims wins. Its rivals drop out, and the rest go
round again. The earliest undecided event always wins, so this ends, and with the same winners as
a serial pass in order of time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..halo.exchange import Halo
from ..halo.world import Rows
from ..kernels._arbiter import CLAIM, UNDECIDED, WON, judge, update_events
from ..kernels._particles import Particles


@dataclass(frozen=True)
class Claims:
    """One row for each claim. An event claims a thing at most once."""

    events: NDArray[np.intp]
    things: NDArray[np.int64]
    arbiters: NDArray[np.int32]
    """Must be the same for all claims on one thing."""
    shared: NDArray[np.bool_]
    """Shared claims on a thing do not stand in each other's way."""

    def __add__(self, other: "Claims") -> "Claims":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Claims(*map(np.concatenate, pairs))


def particle_claims(particles: Particles, events: Rows) -> Claims:
    """Each event claims its particles from their owners."""
    rows, sides = (events["slots"] >= 0).nonzero()
    slots = events["slots"][rows, sides]
    owners = particles.sites["owner"][slots]
    return Claims(rows.copy(), particles.ids[slots], owners, np.zeros(len(rows), bool))


def resolve(halo: Halo, events: Rows, claims: Claims) -> NDArray[np.bool_]:
    """Which of this rank's events (records with a time and a key) win. Collective."""
    rows = np.empty(len(claims.events), CLAIM)
    rows["thing"], rows["shared"] = claims.things, claims.shared
    rows["time"], rows["key"] = events["time"][claims.events], events["key"][claims.events]
    route = halo.route_to(claims.arbiters)
    received = route.forward(rows)
    order = np.lexsort((received["key"], received["time"], received["thing"]))

    states = np.full(len(events), UNDECIDED, np.int8)
    contenders = np.full(len(received), UNDECIDED, np.int8)
    while True:
        verdicts = route.backward(judge(received, order, contenders))
        if not halo.world.anywhere(update_events(states, claims.events, verdicts)):
            return np.equal(states, WON)
        contenders = route.forward(states[claims.events])
