"""Carries out the topology events that need no Python: each changes one or two particles."""

from collections.abc import Sequence

import numpy as np

from ...halo.world import Rows, agreed
from ...kernels._graph import rewire
from ...kernels._particles import SITE
from ...model.errors import InputError
from ...model.graphs import TOO_MANY_BONDS, bond_problem, describe_topology
from ...model.topologies import MOST_BONDS, MOST_TOPOLOGY_TYPES, TopologyReaction
from .members import FREE, joining_place
from .network import Network, Slots
from .walks import flood

_KEEP = -1
_EDIT = np.dtype(
    [
        *SITE.descr,
        *((name, "i8") for name in ("id", "joined", "parted", "stamp", "reaction", "was", "kind")),
    ]
)


class Editor:
    """An event's `rule` is the reaction's place in `reactions`."""

    def __init__(self, network: Network, reactions: Sequence[TopologyReaction]) -> None:
        self._network, self._state, self._reactions = network, network.state, reactions
        model = network.state.model

        def table(rows: list[tuple[str | None, ...]], ids: dict[str, int]) -> Rows:
            numbers = [[ids[name] if name else _KEEP for name in (*row, None)[:2]] for row in rows]
            return np.array(numbers, np.int64)

        self._new_species = table([r.new_species for r in reactions], model.species_ids)
        self._new_kinds = table([r.new_types for r in reactions], model.topology_type_ids)
        self._joins = np.array([r.form == "joining" for r in reactions])
        self._parts = np.array([r.form == "breaking" for r in reactions])
        self._in_topologies = np.array([species.in_topologies for species in model.species])
        self._may_bond = np.zeros((len(model.species),) * 2, bool)
        for first, second in model.bonded_pairs:
            self._may_bond[first, second] = self._in_topologies[[first, second]].all()

    def apply(self, events: Rows) -> Slots:
        """Returns this rank's share of the topologies that changed. Collective."""
        network, state, particles = self._network, self._state, self._state.particles
        edits = self._edits_of(events)
        edits = state.halo.route_to(edits["owner"]).forward(edits)
        edited = network.find(edits)
        slots, rows = np.unique(edited, return_inverse=True)
        degrees = particles.extras["degree"][edited] + (edits["joined"] >= 0)
        state.widen(int(degrees.max(initial=0)))

        old = particles.pack(slots)
        new = old.copy()
        rewire(new, rows, edits["joined"], edits["parted"])
        new["species"][rows[edits["species"] != _KEEP]] = edits["species"][
            edits["species"] != _KEEP
        ]
        newcomers = rows[(edits["joined"] >= 0) & (edits["kind"] == FREE)]
        new["place"][newcomers], new["kind"][newcomers] = joining_place(state.tick), 0
        network.overwrite(slots, new)
        if problem := self._first_problem(edits, edited):
            network.overwrite(slots, old)
            raise agreed(InputError(problem))
        is_member = new["kind"][rows] != FREE
        return self._relabel(edited[is_member], edits["stamp"][is_member])

    def _edits_of(self, events: Rows) -> Rows:
        """One for each particle of each event."""
        rows, sides = (events["slots"] >= 0).nonzero()
        slots, rules = events["slots"][rows], events["rule"][rows]
        particles, each = self._state.particles, np.arange(len(rows))
        records, others = particles.pack(slots[each, sides]), particles.ids[slots[each, 1 - sides]]
        edits = np.empty(len(rows), _EDIT)
        for name in ("position", "owner", "id", "kind"):
            edits[name] = records[name]
        edits["species"], edits["reaction"] = self._new_species[rules, sides], rules
        edits["was"] = records["topology"]
        edits["joined"] = np.where(self._joins[rules], others, -1)
        edits["parted"] = np.where(self._parts[rules], others, -1)
        # A stamp is a kind below a time. So the latest event that names a kind decides, and within
        # an event the second particle.
        times = events["time"][rows].view(np.int64) // MOST_TOPOLOGY_TYPES + 1 + sides
        kinds = self._new_kinds[rules, sides]
        edits["stamp"] = np.where(
            kinds == _KEEP, edits["kind"], times * MOST_TOPOLOGY_TYPES + kinds
        )
        return edits

    def _first_problem(self, edits: Rows, slots: Slots) -> str | None:
        """Alike on all ranks."""
        state, model = self._state, self._state.model
        species = state.particles.sites["species"]
        rows, partners = self._network.graph.partners_of(slots)
        pairs = species[slots[rows]], species[partners]
        is_crowded = state.particles.extras["degree"][slots[rows]] > MOST_BONDS
        bad = np.flatnonzero(~self._may_bond[pairs] | is_crowded)
        if not state.world.anywhere(len(bad)):
            return None
        problems = []
        for index in bad.tolist():
            edit = edits[rows[index]]
            cause = bond_problem(model, pairs[0][index], pairs[1][index]) or TOO_MANY_BONDS
            topology = f"the free particle {edit['id']}"
            if edit["kind"] != FREE:
                topology = describe_topology(model, edit["kind"], edit["was"])
            name = self._reactions[edit["reaction"]].name
            problems.append((edit["kind"] == FREE, f"reaction {name!r} on {topology}: {cause}"))
        return min(problem for theirs in state.world.from_all(problems) for problem in theirs)[1]

    def _relabel(self, seeds: Slots, stamps: Rows) -> Slots:
        slots, labels, stamps = flood(self._network, seeds, stamps)
        records = self._state.particles.pack(slots)
        records["topology"], records["kind"] = labels, stamps % MOST_TOPOLOGY_TYPES
        leaves = ~self._in_topologies[records["species"]]
        records["topology"][leaves] = records["kind"][leaves] = FREE
        records["place"][leaves] = 0
        self._network.overwrite(slots, records)
        return slots.compress(~leaves)
