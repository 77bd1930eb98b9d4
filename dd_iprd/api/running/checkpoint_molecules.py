"""Fits the molecules of a checkpoint, with their states and bonds, to a model by their names."""

import numpy as np

from ...analysis.records import TopologyRecord
from ...engine.molecules.loading import StoredMolecules
from ...model import checks
from ...model.errors import InputError
from ...model.molecules import Molecule
from ...model.system import Model
from ...model.walls import walls_of
from ...storage.reader import Columns
from ..types import Integers
from ..warning import warn

_UNBOUND = -1


class CheckpointMolecules:
    """Raises unless they fit `model`. A row is a particle's place in the frame of `stored`."""

    def __init__(
        self,
        model: Model,
        stored: Model,
        frame: Columns,
        molecules: dict[str, list[TopologyRecord]],
        bound_rows: Integers,
        bindings: Integers,
    ) -> None:
        """`molecules` go by name, `bound_rows` is (n, 2), and `bindings` has theirs, or -1."""
        assert model.sites is not None
        self._model, self._sites, self._stored = model, model.sites, stored
        self._positions, self._stored_species = frame["position"], frame["species"]
        ours = [model.species_ids.get(name, -1) for name in stored.species_names]
        self._species = np.array(ours, np.int64)[self._stored_species]
        self._rows: dict[int, Integers] = {}
        """For each kind of molecule, (m, n) the rows of its sites."""
        for index, molecule in enumerate(self._sites.molecules):
            if records := molecules.get(molecule.name):
                self._check_structure(molecule)
                self._rows[index] = np.array([record.particles for record in records], np.int64)
                self._check_sites(molecule, self._rows[index])
        self._check_unbroken(bound_rows)
        self._bound_rows, self._rules = bound_rows, self._rules_of(bound_rows, bindings)

    def numbered_from(self, first_id: int) -> dict[int, StoredMolecules]:
        """By kind. The ids count on through the kinds, the molecules and their sites."""
        ids = np.full(len(self._species), _UNBOUND, np.int64)
        for rows in self._rows.values():
            ids[rows.ravel()] = np.arange(first_id, first_id := first_id + rows.size)
        mates, bonds = np.full_like(ids, _UNBOUND), np.zeros_like(ids)
        mates[self._bound_rows] = ids[self._bound_rows[:, ::-1]]
        bonds[self._bound_rows] = self._rules[:, None]
        return {
            index: StoredMolecules(
                ids[rows[:, 0]],
                self._positions[rows],
                self._species[rows],
                mates[rows],
                bonds[rows],
            )
            for index, rows in self._rows.items()
        }

    def _check_structure(self, molecule: Molecule) -> None:
        def structure(m: Molecule) -> object:
            return m.name, [m.site_types[site.type].name for site in m.sites], m.links

        theirs = self._stored.sites.molecules if self._stored.sites else ()
        if structure(molecule) not in map(structure, theirs):
            raise InputError(
                f"its {molecule.name!r} does not have the sites and links of the molecule of that "
                "name here; define the molecule as the earlier run did."
            )

    def _check_sites(self, molecule: Molecule, rows: Integers) -> None:
        for site, column in zip(molecule.sites, rows.T, strict=True):
            for species in np.unique(self._stored_species[column]):
                name = self._stored.species_names[species]
                checks.one_of("a site", name, molecule.species_of(site.type), "site and state")
            # Centres alone, as the first step pushes a sphere that touches a wall back.
            location = "anywhere" if molecule.is_flat(site.type) else site.location
            low, high = walls_of(self._model.box, self._sites, 0.0, location)
            positions, slack = self._positions[column], 1e-9 * max(self._model.box.size)
            if (
                is_out := ((positions < low - slack) | (positions > high + slack)).any(axis=1)
            ).any():
                raise InputError(
                    f"a site of {molecule.name!r} at {checks.shown(positions[is_out.argmax()])} "
                    "lies outside its compartment; use the earlier run's box and membrane."
                )

    def _check_unbroken(self, bound_rows: Integers) -> None:
        """A spring that crossed a periodic face would span the box once that face is elsewhere."""
        pairs = [bound_rows]
        for index, rows in self._rows.items():
            links = np.array(self._sites.molecules[index].links, int).reshape(-1, 2)
            pairs.append(rows[:, links].reshape(-1, 2))
        first, second = self._positions[np.concatenate(pairs).T]
        before, now = (m.box.shortest(first - second) for m in (self._stored, self._model))
        if np.abs(before - now).max(initial=0) > 1e-9 * max(self._model.box.size):
            raise InputError(
                "a link or a bond crosses a periodic face of its box, and would be torn in this "
                "one; use the earlier run's box."
            )

    def _rules_of(self, bound_rows: Integers, bindings: Integers) -> Integers:
        is_site = np.zeros(len(self._species), bool)
        for rows in self._rows.values():
            is_site[rows] = True
        if not is_site[bound_rows].all():
            raise InputError("it has a bond to what is no molecule here; define that molecule.")
        bonds = np.column_stack((self._species[bound_rows], bindings))
        kinds, which = np.unique(bonds, axis=0, return_inverse=True)
        names, theirs = self._model.species_names, self._stored.sites
        rules = [
            self._rule_of(names[a], names[b], theirs.bindings[k].name if theirs and k >= 0 else "")
            for a, b, k in kinds
        ]
        return np.array(rules, np.int64)[which.ravel()]

    def _rule_of(self, first: str, second: str, binding: str) -> int:
        """A bond whose ends have left the states of every binding holds on, by its last one."""
        rules = self._model.bond_rules

        def between(firsts: set[str], seconds: set[str]) -> list[int]:
            return [
                place
                for place, rule in enumerate(rules)
                if any(
                    not firsts.isdisjoint(a) and not seconds.isdisjoint(b)
                    for a, b in (rule.species, rule.species[::-1])
                )
            ]

        fitting = between({first}, {second}) or between(self._states(first), self._states(second))
        named = [k for k in fitting if self._sites.bindings[rules[k].binding].name == binding]
        fitting = named or fitting
        if not fitting:
            raise InputError(
                f"it has a bond between {first!r} and {second!r}, whose sites no binding joins "
                "here; add that binding."
            )
        if len({rules[place].binding for place in fitting}) > 1:
            warn(
                f"the checkpoint names none of these bindings for its bonds between {first!r} and "
                f"{second!r}, and none matches these states; they get the length and the name of "
                f"{self._sites.bindings[rules[fitting[0]].binding].name!r}."
            )
        return fitting[0]

    def _states(self, species: str) -> set[str]:
        """The species of the same site type."""
        molecules = self._sites.molecules
        groups = (m.species_of(kind) for m in molecules for kind in range(len(m.site_types)))
        return set(next(group for group in groups if species in group))
