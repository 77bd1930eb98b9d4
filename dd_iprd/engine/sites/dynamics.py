"""The phases of the step that only sites have."""

import numpy as np

from ...halo.world import Rows
from ...kernels._rules import Rules
from ...kernels._sites import Sites
from ...model.molecules import SiteModel
from ..sampling import Poisson
from ..streams import Stream
from ..topologies.network import Network
from ..topologies.walks import flood, members_of
from .placement import Placer
from .tables import BondClasses

# Created molecules take their ids from here on, in the order of their creation.
_FIRST_CREATED_ID = 2**62
_KEEP = -2


class SiteDynamics:
    """Every method is collective."""

    def __init__(
        self,
        network: Network,
        kernel: Sites,
        sites: SiteModel,
        timestep: float,
        decays: Rules | None,
    ) -> None:
        self._network, self._state, self._halo = network, network.state, network.halo
        self.kernel, self.decays, self._sites, self._timestep = kernel, decays, sites, timestep
        self._n_substeps, self._substep = sites.springs.substeps(timestep)
        model = self._state.model
        self._first, self._bond_rules = model.first_site_rule, BondClasses(model).table
        # For each rule, the species that its site becomes.
        self._new_species = np.array(
            [_KEEP] * 2 * len(sites.bindings)
            + [
                model.species_ids[
                    sites.molecules[t.before.molecule].species_of(t.before.site_type)[t.new_state]
                ]
                for t in sites.transitions
            ]
        )
        self._sources = [
            (
                number,
                Poisson(creation.rate * timestep),
                Placer(self._state, sites, creation.molecule),
                creation.molecule,
            )
            for number, creation in enumerate(sites.creations, self._first + len(self._new_species))
            if creation.rate
        ]
        self.has_turnover = bool(self._sources or decays)

    def drift(self) -> None:
        """The springs act for a whole step along with the noise, and then again in substeps."""
        self.kernel.relax(self._timestep, 1)

    def settle(self, overlap_unit: float) -> None:
        """Pushes overlapping spheres apart by the pair pass's "forces", and relaxes the springs."""
        kernel, halo = self.kernel, self._halo
        kernel.shove(overlap_unit)
        if not halo.is_divided:
            kernel.relax(self._substep, self._n_substeps)
            return
        for _ in range(self._n_substeps):
            halo.refresh_ghosts()
            kernel.relax(self._substep, 1)
        halo.refresh_ghosts()

    def apply(self, events: Rows) -> None:
        """Bindings, releases and transitions. Each site is in one event at most."""
        network, particles, n_bindings = (
            self._network,
            self._state.particles,
            len(self._sites.bindings),
        )
        rows, sides = (events["slots"] >= 0).nonzero()
        slots, others = events["slots"][rows, sides], events["slots"][rows, 1 - sides]
        rules, species = events["rule"][rows] - self._first, particles.sites["species"]
        binds = rules < n_bindings
        edits = np.column_stack(
            (
                particles.ids[slots],
                self._new_species[rules],
                np.where(binds, particles.ids[others], -1),
                np.where(binds, self._bond_rules[species[slots], species[others]], 0),
            )
        )
        ids, new_species, mates, bonds = (
            self._halo.route_to(particles.sites["owner"][slots]).forward(edits).T
        )
        slots = network.graph.find(ids)
        records, is_bond = particles.pack(slots), new_species == _KEEP
        records["species"][~is_bond] = new_species[~is_bond]
        records["mate"][is_bond], records["bond"][is_bond] = mates[is_bond], bonds[is_bond]
        network.overwrite(slots, records)

    def decay(self, events: Rows) -> Rows:
        """Removes those of the molecules that have no bond, and returns their rules."""
        particles = self._state.particles
        events = events[events["time"].argsort()]
        events = events[np.unique(events["slots"][:, 0], return_index=True)[1]]
        slots = members_of(self._network, events["slots"][:, 0].copy())
        slots, _, is_bound = flood(
            self._network, slots, (particles.extras["mate"][slots] >= 0).astype(int)
        )
        particles.discard(slots[is_bound == 0])
        return events["rule"].compress(np.isin(events["slots"][:, 0], slots[is_bound == 0]))

    def create(self) -> list[int]:
        """Returns the rule of each molecule that was made. If none is, no rank talks."""
        state, rules = self._state, []
        for number, poisson, placer, molecule in self._sources:
            if count := poisson.count(
                state.generator.word(Stream.CREATION_COUNT, state.tick, number)
            ):
                placer.scatter(_FIRST_CREATED_ID + state.n_created_sites, count)
                state.n_created_sites += count * len(self._sites.molecules[molecule].sites)
                rules += [number] * count
        return rules
