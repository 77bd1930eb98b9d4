"""`system.topologies`: their types, bonded potentials, reactions and templates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import checks
from ...model.errors import InputError
from ...model.potentials import MOST_TABLE_POINTS
from ...model.surfaces import SIDES
from ...model.system import MOST_REACTIONS
from ...model.topologies import (
    LARGEST_MULTIPLICITY,
    MOST_TOPOLOGY_TYPES,
    CosineDihedral,
    HarmonicAngle,
    HarmonicBond,
    TabulatedAngle,
    TabulatedBond,
    TabulatedDihedral,
    Template,
    TopologyReaction,
    parse_spatial,
)
from ..arguments import Values, checked_edges, checked_members, checked_name, checked_rate
from ..particles import Particle
from ..running.recipes import StructuralReactionRecipe
from ..running.settings import HasSettings
from ..running.topology import Topology
from ..types import (
    Angle,
    Angles,
    DiffusionConstant,
    Edges,
    Energies,
    Energy,
    EnergyFunction,
    ForceConstant,
    Length,
    Lengths,
    Positions,
    Rate,
    RateConstant,
    SpeciesNames,
)
from ..unit_system import ANGLE, ENERGY, LENGTH, RATE, STIFFNESS
from ..warning import tolerate, warn
from .complexes import add_complex
from .draft import Draft, check_new
from .parameters import counts_potentials
from .tables import around_circle, check_function, checked_table, evenly, over_half_circle, sampled


@counts_potentials("configure_")
class Topologies(HasSettings):
    """The types of topologies, which are graphs of bonded particles, and what acts on them."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    @property
    def conflicts(self) -> str:
        """What two events of one step may not share: a "topology", or only a "particle".

        With "auto", they share a topology unless the first undoes a condition of the second.
        """
        return self._draft.topology_conflicts

    @conflicts.setter
    def conflicts(self, value: str) -> None:
        choices = "auto", "topology", "particle"
        self._draft.topology_conflicts = checks.one_of(
            "topology_conflicts", value, choices, "choice"
        )

    def add_type(
        self,
        name: str,
        *,
        diffusion_constant: DiffusionConstant | None = None,
        diffusion_exponent: float = 0.0,
    ) -> None:
        """A type of topology. Reactions choose the topologies that they act on by it.

        With a `diffusion_constant` D, such a topology of n members diffuses as a whole at
        D / n^diffusion_exponent. Its members' own constants then only set how it changes its shape.
        """
        name = checks.type_name("name", name)
        self._draft.check_new_type("topology type", name)
        if diffusion_constant is not None or diffusion_exponent:
            add_complex(self._draft, name, None, diffusion_constant, diffusion_exponent)
        self._draft.topology_types[name] = None

    def configure_harmonic_bond(
        self, type1: str, type2: str, force_constant: ForceConstant = 1.0, length: Length = 1.0
    ) -> None:
        """k (r - length)^2, without a half, where k is an energy per area. Every edge needs one."""
        bond = HarmonicBond(
            self._species(type1, type2),
            self._units.number("force_constant", force_constant, STIFFNESS, checks.non_negative),
            self._units.number("length", length, LENGTH, checks.non_negative),
        )
        self._draft.bonded_potentials.append(bond)

    def configure_harmonic_angle(
        self,
        type1: str,
        type2: str,
        type3: str,
        force_constant: Energy = 1.0,
        equilibrium_angle: Angle = 0.0,
    ) -> None:
        """k (angle - equilibrium_angle)^2, without a half. A straight chain has the angle pi.

        k is an energy per squared radian, and a bare angle is in radians.
        """
        angle = HarmonicAngle(
            self._species(type1, type2, type3),
            self._angular_constant(force_constant),
            self._units.number("equilibrium_angle", equilibrium_angle, ANGLE, checks.finite),
        )
        if abs(angle.equilibrium_angle) > math.tau:
            remedy = "a bare angle is in radians, so write degrees as in '120 degree'"
            error = checks.refuse("equilibrium_angle", equilibrium_angle, remedy)
            tolerate(error, "it is taken as radians, and pulls the angle straight or shut")
        self._draft.bonded_potentials.append(angle)

    def configure_cosine_dihedral(
        self,
        type1: str,
        type2: str,
        type3: str,
        type4: str,
        force_constant: Energy = 1.0,
        multiplicity: int = 1,
        phi0: Angle = 0.0,
    ) -> None:
        """k (1 + cos(multiplicity phi - phi0)), where phi is 0 for trans and pi for cis.

        k is an energy, and a bare angle is in radians.
        """
        species = self._species(type1, type2, type3, type4)
        stiffness = self._angular_constant(force_constant)
        shift = self._units.number("phi0", phi0, ANGLE, checks.finite)
        dihedral: CosineDihedral | TabulatedDihedral
        try:
            turns = checks.whole(
                "multiplicity", multiplicity, -LARGEST_MULTIPLICITY, LARGEST_MULTIPLICITY
            )
        except InputError as error:
            if not abs(share := checks.finite("multiplicity", multiplicity)) < LARGEST_MULTIPLICITY:
                raise
            tolerate(error, "it is tabulated, and its energy or its force jumps at half a turn")
            phases = share * np.linspace(-math.pi, math.pi, 4096 * math.ceil(abs(share))) - shift
            dihedral = TabulatedDihedral(
                species, tuple((stiffness * (1 + np.cos(phases))).tolist())
            )
        else:  # the cosine is even
            dihedral = CosineDihedral(
                species, stiffness, abs(turns), -shift if turns < 0 else shift
            )
        self._draft.bonded_potentials.append(dihedral)

    def configure_tabulated_bond(
        self, type1: str, type2: str, distances: Lengths, energies: Energies
    ) -> None:
        """A bond through (n,) energies at (n,) ascending distances.

        Beyond either end of the table, the force stays what it is at that end.
        """
        distances, energies = checked_table(self._units, "distances", distances, LENGTH, energies)
        bond = TabulatedBond(
            self._species(type1, type2),
            checks.non_negative("distances", distances[0]),
            float(distances[-1]),
            tuple(evenly(distances, energies).tolist()),
        )
        self._draft.bonded_potentials.append(bond)

    def configure_tabulated_angle(
        self, type1: str, type2: str, type3: str, angles: Angles, energies: Energies
    ) -> None:
        """An angle through (n,) energies at (n,) ascending angles. A straight chain has pi.

        Where the table does not reach 0 or pi, the torque stays what it is at that end.
        """
        table = over_half_circle(*checked_table(self._units, "angles", angles, ANGLE, energies))
        angle = TabulatedAngle(self._species(type1, type2, type3), tuple(table.tolist()))
        self._draft.bonded_potentials.append(angle)

    def configure_tabulated_dihedral(
        self, type1: str, type2: str, type3: str, type4: str, angles: Angles, energies: Energies
    ) -> None:
        """A dihedral through (n,) energies at (n,) ascending angles, once around the circle.

        The angle is 0 for trans and pi for cis. The table may start anywhere.
        """
        table = around_circle(*checked_table(self._units, "angles", angles, ANGLE, energies))
        species = self._species(type1, type2, type3, type4)
        self._draft.bonded_potentials.append(TabulatedDihedral(species, tuple(table.tolist())))

    def configure_custom_bond(
        self,
        type1: str,
        type2: str,
        energy: EnergyFunction,
        longest: Length,
        shortest: Length = 0.0,
        n_points: int = 1024,
    ) -> None:
        """Tabulates `energy(r)`, in bare numbers, now. Beyond either end the force is constant."""
        low = self._units.number("shortest", shortest, LENGTH, checks.non_negative)
        if (high := self._units.number("longest", longest, LENGTH)) <= low:
            raise checks.refuse("longest", longest, f"give more than shortest, {low:g}")
        remedy = "choose `shortest` and `longest` so that it is finite between them"
        self.configure_tabulated_bond(
            type1, type2, *self._tabulated(energy, low, high, n_points, remedy)
        )

    def configure_custom_angle(
        self, type1: str, type2: str, type3: str, energy: EnergyFunction, n_points: int = 1024
    ) -> None:
        """Tabulates `energy(angle)`, in bare numbers, now: from 0 to pi, a straight chain."""
        remedy = "keep it finite from 0 to pi, or tabulate a part of that range yourself"
        self.configure_tabulated_angle(
            type1, type2, type3, *self._tabulated(energy, 0, math.pi, n_points, remedy)
        )

    def configure_custom_dihedral(
        self,
        type1: str,
        type2: str,
        type3: str,
        type4: str,
        energy: EnergyFunction,
        n_points: int = 1024,
    ) -> None:
        """Tabulates a periodic `energy(phi)`, in bare numbers, now: from -pi to pi. Trans is 0."""
        table = self._tabulated(energy, -math.pi, math.pi, n_points, "keep it finite at all angles")
        self.configure_tabulated_dihedral(type1, type2, type3, type4, *table)

    def add_spatial_reaction(
        self,
        descriptor: str,
        rate: Rate
        | RateConstant
        | Callable[[Topology, Topology], Rate]
        | Callable[[Topology, Particle], Rate] = 1.0,
        radius: Length = 1.0,
        macroscopic: bool = False,
        *,
        side: str | None = None,
    ) -> None:
        """Adds a reaction such as "link: Chain(head) + Chain(head) -> Chain(core--core)".

        `rate` is per time, for each pair within `radius`, or a rate constant. It may be a
        function of the two topologies, or of the topology and the free `Particle`. A member on a
        surface may take partners from one `side` only.
        """
        constant = self._draft.rate_constant(rate, macroscopic)
        reaction = parse_spatial(
            descriptor,
            None if callable(rate) or constant is not None else self._rate(rate),
            self._units.number("radius", radius, LENGTH),
        )
        if side is not None:
            reaction = replace(reaction, side=checks.one_of("side", side, SIDES, "side"))
        for types, species in (
            (reaction.types, reaction.species),
            (reaction.new_types, reaction.new_species),
        ):
            for kind, name in zip(types, species, strict=True):
                self._type("descriptor", kind)
                self._draft.known_product("descriptor", name)
                if kind is not None:
                    self._draft.known_species("descriptor", name, in_topologies=True)
        if self._draft.species[partner := str(reaction.species[1])].in_topologies:
            try:
                self._draft.known_species("descriptor", partner, reaction.types[1] is not None)
            except InputError as error:
                tolerate(error, "only particles outside any topology are partners")
        elif reaction.new_types[1] is None:
            self._draft.known_species("descriptor", reaction.new_species[1], in_topologies=False)
        if "[" in descriptor.rpartition("->")[2] and not (
            reaction.form == "joining" and reaction.types[1]
        ):
            remedy = "only the fusion of two topologies takes flags"
            tolerate(checks.refuse("descriptor", descriptor, remedy), "they are left out")
        self._register(
            reaction if constant is None else self._draft.with_rate(reaction, constant, rate), rate
        )
        if constant is not None:
            self._draft.keep_constant((True, reaction.name), constant, rate)

    def add_structural_reaction(
        self,
        name: str,
        topology_type: str,
        reaction_function: Callable[[Topology], StructuralReactionRecipe],
        rate_function: Callable[[Topology], Rate],
        expect_connected: bool = False,
        *,
        raise_if_invalid: bool = True,
    ) -> None:
        """Both functions take a topology, on rank 0, and return a recipe or a rate per time.

        The rate is asked for when a run starts and when that topology has changed.
        """
        functions = {"rate_function": rate_function, "reaction_function": reaction_function}
        for key, function in functions.items():
            if not callable(function):
                raise checks.refuse(key, function, "give a function of one topology")
        if not checks.flag("raise_if_invalid", raise_if_invalid):
            warn("raise_if_invalid is false, but an invalid recipe is always an error.")
        reaction = TopologyReaction(
            name,
            "recipe",
            None,
            types=(self._draft.known_type("topology_type", topology_type),),
            expect_connected=checks.flag("expect_connected", expect_connected),
        )
        self._register(reaction, *functions.values())

    def add_topology_dissociation(
        self,
        name: str,
        topology_type: str | Rate | None = None,
        bond_breaking_rate: Rate | None = None,
    ) -> None:
        """Each edge of such a topology breaks at this rate. The name may be left out."""
        if bond_breaking_rate is None and not (
            isinstance(topology_type, str) and topology_type in self._draft.topology_types
        ):
            name, topology_type, bond_breaking_rate = f"{name} dissociation", name, topology_type
        kind, none = self._draft.known_type("topology_type", topology_type), (None, None)
        rate = self._rate(bond_breaking_rate, "bond_breaking_rate")
        self._register(TopologyReaction(name, "breaking", rate, none, (kind, kind), none, none))

    def add_bond_breaking(
        self,
        name: str,
        type1: str,
        type2: str,
        rate: Rate,
        type_to1: str | None = None,
        type_to2: str | None = None,
        threshold_energy: Energy | None = None,
        topology_type: str | None = None,
    ) -> None:
        """Each bond between two species breaks at `rate`, and its ends may change species.

        It can be limited to bonds whose energy exceeds a threshold, and to one topology type.
        """
        known, kind = self._draft.known_species, self._type("topology_type", topology_type)
        if threshold_energy is not None:
            threshold_energy = self._units.number(
                "threshold_energy", threshold_energy, ENERGY, checks.finite
            )
        reaction = TopologyReaction(
            name,
            "breaking",
            self._rate(rate),
            (known("type1", type1, in_topologies=True), known("type2", type2, in_topologies=True)),
            (kind, kind),
            (
                None if type_to1 is None else self._draft.known_product("type_to1", type_to1),
                None if type_to2 is None else self._draft.known_product("type_to2", type_to2),
            ),
            (None, None),
            threshold_energy=threshold_energy,
        )
        self._register(reaction)

    def add_member_conversion(
        self, name: str, type_from: str, type_to: str, rate: Rate, topology_type: str | None = None
    ) -> None:
        """Each member of one species turns into another at `rate`, keeping its id and bonds."""
        reaction = TopologyReaction(
            name,
            "conversion",
            self._rate(rate),
            (self._draft.known_species("type_from", type_from, in_topologies=True),),
            (self._type("topology_type", topology_type),),
            (self._draft.known_product("type_to", type_to),),
        )
        self._register(reaction)

    def add_template(
        self,
        name: str,
        topology_type: str,
        particle_types: SpeciesNames,
        positions: Positions,
        edges: Edges | None = None,
    ) -> None:
        """A topology for `add_random_topologies`, with one species or n at (n, 3) positions.

        `edges` is (m, 2). Without them it is a chain.
        """
        draft, name = self._draft, checks.text("name", name)
        check_new("template", name, MOST_TOPOLOGY_TYPES, draft.templates)
        names, points = checked_members(self._units, particle_types, positions)
        chain = [(index - 1, index) for index in range(1, len(names))]
        draft.templates[name] = Template(
            name,
            draft.known_type("topology_type", topology_type),
            tuple(draft.known_species("particle_types", n, in_topologies=True) for n in names),
            tuple(map(tuple, points.tolist())),
            tuple(checked_edges(chain if edges is None else edges, len(names))),
        )

    def _tabulated(
        self, energy: EnergyFunction, low: float, high: float, n_points: object, remedy: str
    ) -> tuple[Values, Values]:
        check_function(energy)
        places = np.linspace(low, high, checks.whole("n_points", n_points, 3, MOST_TABLE_POINTS))
        return places, sampled(self._units, energy, [places], remedy)

    def _species(self, *names: object) -> tuple[str, ...]:
        known = self._draft.known_species
        return tuple(known(f"type{number}", name) for number, name in enumerate(names, 1))

    def _type(self, key: str, name: object) -> str | None:
        return None if name is None else self._draft.known_type(key, name)

    def _rate(self, rate: object, key: str = "rate") -> float:
        return self._units.number(key, rate, RATE, checked_rate)

    def _angular_constant(self, force_constant: object) -> float:
        # A radian is a pure number, so an energy per squared angle is an energy.
        return self._units.number("force_constant", force_constant, ENERGY, checks.non_negative)

    def _register(self, reaction: TopologyReaction, *functions: Any) -> None:
        draft = self._draft
        what, group = "structural reaction", draft.structural_reactions
        if reaction.is_spatial:
            what, group = "spatial reaction", draft.spatial_reactions
        check_new(what, checked_name(reaction.name), MOST_REACTIONS, group, draft.site_rules)
        group[reaction.name] = reaction
        if reaction.rate is None:
            draft.functions[reaction.is_spatial, reaction.name] = functions
