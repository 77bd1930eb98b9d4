"""The DetailedBalance handler (iPRD-DB): a paired event is a proposal that the energy may refuse.

Proposals that are near each other change each other's energies, so they take turns: each claims
its neighbourhood, the winners are decided and applied, and the others go round again. That is a
sequential Metropolis chain, whose order does not depend on the ranks.
"""

import itertools
from collections.abc import Iterator
from decimal import Context, Decimal

import numpy as np

from ..halo.world import Rows
from ..kernels._particles import SITE
from ..kernels._random import exponentials
from ..model.balance import reverses
from ..model.geometry import Points
from .conflicts import Claims, resolve
from .machinery import Machinery
from .reactions import Proposals
from .state import State
from .streams import Stream

_INTERVALS = 2000
_MOST_CELLS = 2**20
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_PROBE = np.dtype([*SITE.descr, ("absent", "i8", 2)])
# Decimal's exp and ln are the same on every machine; libm's are not.
_EXACT = Context(prec=17)


class Balance:
    def __init__(self, state: State, parts: Machinery) -> None:
        self._state, self._parts = state, parts
        reactions = state.model.reactions
        pairs = reverses(reactions)
        self._is_paired = np.isin(np.arange(len(reactions)), list(pairs))
        self._log_factors = np.zeros(len(reactions))
        self._separations: dict[int, Rows] = {}
        for number in pairs:
            reaction = reactions[number]
            if reaction.kind == "fission":
                volumes, _ = self._volumes(reaction.products, reaction.distance)
                self._separations[number] = volumes / volumes[-1]
            elif reaction.kind == "enzymatic":
                before, after = (
                    float(_EXACT.ln(Decimal(volumes[-1]))) - lowest
                    for side in (reaction.educts, reaction.products)
                    for volumes, lowest in [self._volumes(side, reaction.distance)]
                )
                self._log_factors[number] = before - after

    def _volumes(self, pair: tuple[str, ...], radius: float) -> tuple[Rows, float]:
        """The running integral of r^2 exp(lowest - U / kT), and that lowest U / kT."""
        ends = np.arange(_INTERVALS + 1)
        middles = (ends[1:] - 0.5) / _INTERVALS * radius
        energies = self._parts.pair_energies((pair[0], pair[1]), middles) / self._state.model.kbt
        lowest = float(np.nanmin(energies))
        excess = np.fmin(energies - lowest, 700).tolist()
        weights = [float(_EXACT.exp(Decimal(-energy))) for energy in excess]
        return np.cumsum([0, *(np.diff(ends**3) * weights)]), lowest

    def batches(self, events: Rows) -> Iterator[Proposals]:
        """The events that take place. Each batch must be applied before the next. Collective."""
        halo, reactions = self._state.halo, self._parts.reactions
        is_paired = self._is_paired[events["rule"]]
        if halo.world.anywhere(not is_paired.all()):
            yield reactions.propose(events[~is_paired])
        waiting = reactions.propose(events[is_paired], self._draw_separations(events[is_paired]))
        while halo.world.anywhere(len(waiting.events)):
            has_turn = resolve(halo, waiting.events, self._neighbourhoods(waiting))
            batch, waiting = waiting[has_turn], waiting[~has_turn]
            yield batch[self._accepts(batch)]

    def _draw_separations(self, events: Rows) -> Points:
        generator, tick, keys = self._state.generator, self._state.tick, events["key"]
        directions = generator.points(Stream.FISSION, tick, keys, 1, 0)
        uniform = (generator.bits(Stream.SEPARATION, tick, keys, keys)[0] >> np.uint64(11)) / 2**53
        lengths = np.zeros(len(events))
        for number in self._separations.keys() & set(events["rule"].tolist()):
            rows, table = events["rule"] == number, self._separations[number]
            interval = table.searchsorted(uniform[rows], "right") - 1
            within = (uniform[rows] - table[interval]) / (table[interval + 1] - table[interval])
            lengths[rows] = (interval + within) / _INTERVALS
        x, y, z = directions.T
        directions *= (lengths / np.sqrt(x * x + y * y + z * z))[:, None]
        return directions

    def _neighbourhoods(self, proposals: Proposals) -> Claims:
        """The cells that a cube of one cutoff around each educt and product touches."""
        box, reach = self._state.model.box, self._parts.search.cutoff
        shape = np.clip(np.floor(np.array(box.size) / (1.001 * reach)), 1, _MOST_CELLS).astype(int)
        points = np.hstack((proposals.educts["position"], proposals.products["position"]))
        corners = points[:, :, None] + _CORNERS * reach
        cells = np.floor((corners / box.size + 0.5) * shape).astype(np.int64).reshape(-1, 32, 3)
        cells = np.where(box.periodic, cells % shape, np.clip(cells, 0, shape - 1))
        things = np.sort((cells * (1, _MOST_CELLS, _MOST_CELLS**2)).sum(axis=2), axis=1)
        rows, columns = np.diff(things, axis=1, prepend=-1).nonzero()
        things = things[rows, columns]
        cells = things[:, None] // (1, _MOST_CELLS, _MOST_CELLS**2) % _MOST_CELLS
        arbiters = self._state.halo.regions.owners(((cells + 0.5) / shape - 0.5) * box.size)
        return Claims(rows.copy(), things, arbiters, np.zeros(len(rows), bool))

    def _accepts(self, proposals: Proposals) -> Rows:
        state, keys = self._state, proposals.events["key"]
        absent = np.where(proposals.consumes, proposals.educts["id"], -1)
        particles = np.hstack((proposals.educts, proposals.products))
        is_real = np.hstack((proposals.consumes, proposals.products["species"] >= 0))
        energies = np.zeros(is_real.shape)
        energies[is_real] = self._energies(particles[is_real], absent[is_real.nonzero()[0]])
        gain = (energies[:, 2] + energies[:, 3]) - (energies[:, 0] + energies[:, 1])
        allowance = exponentials(state.generator.bits(Stream.ACCEPTANCE, state.tick, keys, keys)[0])
        allowance += self._log_factors[proposals.events["rule"]]
        return np.less(gain, allowance * state.model.kbt, out=np.empty(len(gain), bool))

    def _energies(self, particles: Rows, absent: Rows) -> Rows:
        """Each rank near a particle adds its terms with the particles that it owns."""
        parts, halo = self._parts, self._state.halo
        positions, species = particles["position"].copy(), particles["species"].copy()
        rows, holders = halo.regions.holders(positions, parts.search.holding_range)
        probes = np.zeros(len(rows), _PROBE)
        probes["position"], probes["species"] = positions[rows], species[rows]
        probes["absent"], route = absent[rows], halo.route_to(holders)
        units = np.zeros(len(particles), np.int64)
        np.add.at(units, rows, route.backward(parts.pair_pass.probe(route.forward(probes))))
        energies = units / parts.workspace.energy_scale
        return (
            energies + parts.external.energies(positions, species) if parts.external else energies
        )
