"""Counts molecules, states, bonds and each site's properties; see model/site_counts.py."""

import numpy as np

from ...halo.ring import RingRoute
from ...halo.world import Rows
from ...model.site_counts import bindings_of
from ..placement.selection import in_region, representatives, slots_named, with_other_members
from .meters import Meter, Sample


class MoleculeCounts(Meter, kind="molecule_counts"):
    def measure(self) -> Sample:
        model, records = self.state.model, self._records()
        sites = model.sites
        assert sites is not None
        records = records[records["kind"] >= model.first_molecule_type]
        kinds, is_bound = records["kind"] - model.first_molecule_type, records["mate"] >= 0
        firsts = np.cumsum([0, *(len(molecule.sites) for molecule in sites.molecules)])
        places = firsts[kinds] + records["place"]
        bindings = np.array([rule.binding for rule in model.bond_rules], int)[
            records["bond"][is_bound]
        ]

        by_state = _table(records["species"], is_bound, len(model.species), 2)
        by_site = _table(places, is_bound, firsts[-1], 2)
        by_binding = _table(places[is_bound], bindings, firsts[-1], len(sites.bindings))
        names = [m.species_of(k) for m in sites.molecules for k in range(len(m.site_types))]
        species = [model.species_ids[name] for states in names for name in states]
        state_of = np.zeros(len(model.species), int)
        state_of[species] = [state for states in names for state in range(len(states))]
        by_site_state = _table(places, state_of[records["species"]], firsts[-1], state_of.max() + 1)

        total = np.bincount(kinds[records["place"] == 0], minlength=len(sites.molecules))
        bound = self._count_bound(records["topology"][is_bound], kinds[is_bound], len(total))
        is_lower = (records["id"] < records["mate"])[is_bound]
        columns = [
            np.column_stack((total, total - bound, bound)).ravel(),
            np.column_stack((by_state.sum(axis=1), by_state))[species].ravel(),
            np.bincount(bindings[is_lower], minlength=len(sites.bindings)),
        ]
        for index, molecule in enumerate(sites.molecules):
            for row, site in enumerate(molecule.sites, firsts[index]):
                n_states = len(molecule.site_types[site.type].states)
                columns += [
                    by_site[row],
                    by_site_state[row, :n_states],
                    by_binding[row, bindings_of(sites, index, site.type)],
                ]
        return Sample({"value": self.world.total(np.concatenate(columns))})

    def _records(self) -> Rows:
        """With a region, those of the whole molecules that are in it."""
        state, model = self.state, self.state.model
        if self.region is None:
            return state.owned_records()
        chosen = []
        for name in model.topology_types[model.first_molecule_type :]:
            slots = slots_named(state, name)
            inside = in_region(state, self.region, representatives(state, name, slots))
            chosen.append(with_other_members(state, name, slots, inside))
        return state.particles.pack(np.concatenate(chosen))

    def _count_bound(self, labels: Rows, kinds: Rows, n_kinds: int) -> Rows:
        """A molecule may have bonds on several ranks, so it is counted where its label says."""
        route = RingRoute(self.world, labels % self.world.size)
        molecules = np.unique(route.forward(np.column_stack((labels, kinds))), axis=0)
        return np.bincount(molecules[:, 1], minlength=n_kinds)


def _table(rows: Rows, columns: Rows, n_rows: int, n_columns: int) -> Rows:
    counts = np.bincount(rows * n_columns + columns, minlength=n_rows * n_columns)
    return counts.reshape(n_rows, n_columns)
