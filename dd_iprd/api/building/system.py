"""`ReactionDiffusionSystem`: the box, the species and what acts on them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from ...model import checks
from ...model.colours import checked_colour
from ...model.errors import InputError
from ...model.geometry import Box
from ...model.system import Species
from ..arguments import checked_diffusion, checked_name
from ..model_summary import describe_model
from ..notebook import brief_rows, html_table, model_line
from ..peers.readdy_context import Context, UnitConfiguration
from ..running.settings import HasSettings
from ..running.simulation import Simulation
from ..types import (
    AxisConstants,
    BaseUnits,
    DiffusionConstant,
    FilePath,
    Length,
    Measure,
    Measures,
    Size,
    Temperature,
    Unit,
)
from ..unit_system import (
    DIFFUSION,
    ENERGY,
    LENGTH,
    TEMPERATURE,
    VOLUME,
    HasUnits,
    UnitSystem,
)
from ..warning import warn
from .compartments import Compartments
from .draft import ROOM_KELVIN, Draft
from .events import Events
from .geometry import Geometry
from .lost_changes import LostChanges
from .molecules import Molecules
from .potentials import Potentials
from .reactions import Reactions
from .run_rates import RunRates
from .surfaces import Surfaces, checked_home
from .topologies import Topologies
from .variants import Variants


class ReactionDiffusionSystem(HasUnits, HasSettings):
    """A model. A number may be a pint quantity, text with a unit, or bare, in the system's units.

    The box is centred on the origin. An axis that is not periodic has no wall of its own.

    `box_size` and `periodic_boundary_conditions` are (3,). The temperature is 293 K unless it is
    given. `unit_system` is "default" (nm, ns, kJ/mol and K), None, or a dict with any of
    length_unit, time_unit, energy_unit and temperature_unit. With `room_temperature_diffusion`,
    diffusion constants are those at 293 K, and grow in proportion to the temperature.
    """

    def __init__(
        self,
        box_size: Size,
        temperature: Temperature | None = None,
        periodic_boundary_conditions: Iterable[bool] | None = None,
        unit_system: BaseUnits = "default",
        room_temperature_diffusion: bool = False,
    ) -> None:
        self._unit_system = UnitSystem(unit_system)
        self._draft = Draft(self._unit_system, Box((1.0, 1.0, 1.0), (True, True, True)))
        self._lost_changes = LostChanges(self._draft)
        self._draft.scales_diffusion = checks.flag(
            "room_temperature_diffusion", room_temperature_diffusion
        )
        # A subclass may override the properties, and is not ready for them yet.
        self._set_box_size(box_size)
        if periodic_boundary_conditions is not None:
            self._set_periodicity(periodic_boundary_conditions)
        if unit_system is not None or temperature is not None or room_temperature_diffusion:
            self._set_temperature(f"{ROOM_KELVIN} K" if temperature is None else temperature)

    @property
    def box_size(self) -> Measures:
        """(3,) the lengths of the box along x, y and z. Assign all three to change one."""
        self._lost_changes.note_copy("box_size", size := np.array(self._draft.box.size))
        return self._unit_system.attach(size, LENGTH)

    @box_size.setter
    def box_size(self, value: Size) -> None:
        self._set_box_size(value)

    def _set_box_size(self, value: object) -> None:
        x, y, z = (
            checks.positive("box_size", size)
            for size in self._unit_system.vector("box_size", value)
        )
        self._draft.box = replace(self._draft.box, size=(x, y, z))
        self._lost_changes.note_assignment("box_size")

    @property
    def box_volume(self) -> Measure:
        """The product of the box's three lengths."""
        return self._unit_system.attach(self._draft.box.volume, VOLUME)

    @property
    def periodic_boundary_conditions(self) -> list[bool]:
        """(3,) whether x, y and z are periodic. Assign all three to change one."""
        periodic = list(self._draft.box.periodic)
        self._lost_changes.note_copy("periodic_boundary_conditions", periodic)
        return periodic

    @periodic_boundary_conditions.setter
    def periodic_boundary_conditions(self, value: Iterable[bool]) -> None:
        self._set_periodicity(value)

    def _set_periodicity(self, value: object) -> None:
        key = "periodic_boundary_conditions"
        x, y, z = (checks.flag(key, axis) for axis in checks.triple(key, value, "of true or false"))
        self._draft.box = replace(self._draft.box, periodic=(x, y, z))
        self._lost_changes.note_assignment(key)

    @property
    def temperature(self) -> Measure:
        """In `temperature_unit`. A system without units has only `kbt`."""
        self._require_units()
        return self._unit_system.attach(self._temperature, TEMPERATURE)

    @temperature.setter
    def temperature(self, value: Temperature) -> None:
        self._set_temperature(value)

    def _set_temperature(self, value: object) -> None:
        self._require_units()
        self._temperature = self._unit_system.number("temperature", value, TEMPERATURE)
        self._draft.set_temperature(self._temperature)

    def _require_units(self) -> None:
        if self._unit_system.bases is None:
            raise InputError("a system without units has no temperature; use kbt.", "temperature")

    @property
    def kbt(self) -> Measure:
        """The thermal energy. It can be set only in a system without units."""
        return self._unit_system.attach(self._draft.kbt, ENERGY)

    @kbt.setter
    def kbt(self, value: float) -> None:
        if self._unit_system.bases is not None:
            raise InputError("in a system with units kbt follows the temperature; set that.", "kbt")
        self._draft.kbt = self._unit_system.number("kbt", value, ENERGY)

    @property
    def temperature_unit(self) -> Unit | float:
        """The unit of a bare temperature."""
        return self._unit_system.shown_unit(TEMPERATURE)

    @property
    def potentials(self) -> Potentials:
        """Adds external and pair potentials."""
        return Potentials(self._draft)

    @property
    def reactions(self) -> Reactions:
        """Adds reactions of free particles."""
        return Reactions(self._draft)

    @property
    def geometry(self) -> Geometry:
        """Makes shapes for potentials, compartments and placement."""
        return Geometry(self._unit_system)

    @property
    def compartments(self) -> Compartments:
        """Adds regions that convert, absorb or supply particles."""
        return Compartments(self._draft)

    @cached_property  # ReaDDy has none, so a subclass may set its own
    def molecules(self) -> Molecules:
        """Adds molecules of linked hard spheres, and their rules."""
        return Molecules(self._draft)

    @cached_property
    def surfaces(self) -> Surfaces:
        """Adds hard surfaces and the rules at them, and makes regions of them."""
        return Surfaces(self._draft)

    @cached_property
    def events(self) -> Events:
        """Adds what is done at set times: bleaching, adding a ligand or changing a rate."""
        return Events(self._draft)

    @property
    def _unit_conf(self) -> UnitConfiguration:
        return UnitConfiguration.of(self._unit_system)

    @property
    def _context(self) -> Context:
        return Context(self._draft.freeze)

    @property
    def topologies(self) -> Topologies:
        """Adds types of bonded particles, with their potentials and reactions."""
        return Topologies(self._draft)

    @property
    def legacy_topology_self_fusion(self) -> bool:
        """Whether [self=true] also lets two particles react that are already bonded."""
        return self._draft.allows_bonded_self_fusion

    @legacy_topology_self_fusion.setter
    def legacy_topology_self_fusion(self, value: bool) -> None:
        self._draft.allows_bonded_self_fusion = checks.flag("legacy_topology_self_fusion", value)

    def add_species(
        self,
        name: str,
        diffusion_constant: DiffusionConstant | AxisConstants = 1.0,
        *,
        radius: Length | None = None,
        color: str | None = None,
        surface: str | None = None,
        passes: str | Iterable[str] = (),
    ) -> None:
        """A species of free particles. `diffusion_constant` is an area per time, or three: for x,
        y and z.

        `radius` is its size in pictures, and in reactions that give no distance. `color` is a name
        such as "red", or a code such as "#1f5fd0". With a `surface` it lives on that. It goes
        freely through the surfaces that it `passes`, and keeps its radius from the others.
        """
        self._draft.add_species(
            self._species(name, diffusion_constant, radius, color, surface, passes)
        )

    def add_topology_species(
        self,
        name: str,
        diffusion_constant: DiffusionConstant | AxisConstants = 1.0,
        *,
        radius: Length | None = None,
        color: str | None = None,
        surface: str | None = None,
        passes: str | Iterable[str] = (),
    ) -> None:
        """A species for the members of topologies. The arguments are those of `add_species`."""
        species = self._species(name, diffusion_constant, radius, color, surface, passes)
        self._draft.add_species(replace(species, in_topologies=True))

    def _species(
        self, name: str, constant: Any, radius: Any, color: object, *places: object
    ) -> Species:
        surface, passes = checked_home(self._draft, *places)
        number = self._unit_system.number
        return Species(
            checked_name(name, checks.type_name),
            0.0,
            radius=None if radius is None else number("radius", radius, LENGTH, checks.positive),
            color=None if color is None else checked_colour("color", color),
            surface=surface,
            passes=passes,
        ).with_diffusion(checked_diffusion(self._unit_system, "diffusion_constant", constant))

    def registered_species(self) -> list[str]:
        """The names of all species, sites included, in the order of their ids."""
        return list(self._draft.species)

    @property
    def diffusion_constants(self) -> Mapping[str, Measure | Measures]:
        """An area per time for each species, or (3,), at the system's temperature. Read-only."""
        constants: dict[str, Any] = {
            s.name: np.array(s.axis_constants) if s.axis_constants else s.diffusion_constant
            for s in self._draft.freeze().species
        }
        attach = self._unit_system.attach
        return MappingProxyType({name: attach(d, DIFFUSION) for name, d in constants.items()})

    def calculate_max_cutoff(self) -> Measure:
        """The largest distance at which two particles push or react."""
        return self._unit_system.attach(self._draft.freeze().cutoff, LENGTH)

    def simulation(
        self,
        kernel: str = "SingleCPU",
        output_file: FilePath = "",
        integrator: str = "EulerBDIntegrator",
        reaction_handler: str = "Gillespie",
        evaluate_topology_reactions: bool = True,
        evaluate_forces: bool = True,
        evaluate_observables: bool = True,
        skin: Length = 0,
        *,
        seed: int | None = None,
        comm: object = None,
    ) -> Simulation:
        """A simulation of the system as it is now. Without a seed, one is drawn. Collective.

        Both kernels are the same one here. The other arguments set the simulation's attributes of
        the same names. With an mpi4py communicator as `comm`, only its ranks share the simulation.
        """
        checks.one_of("kernel", kernel, ("SingleCPU", "CPU"), "kernel")
        rates = self._draft.fitted()
        simulation = Simulation(rates.model, self._unit_system, self._draft.functions, seed, comm)
        doubts = rates.doubts + self._draft.creation_doubts(rates.model)
        for doubt in doubts + self._draft.member_doubts(rates.model):
            warn(doubt)
        additions = simulation._additions
        simulation._refit = RunRates(rates, additions.fixed_places, additions.counts)
        simulation._staging.begin_with(Variants(self._draft, additions), rates.doubts)
        self._lost_changes.note_simulation()
        simulation._warn_of_later_changes = self._lost_changes.check
        simulation.output_file = output_file
        simulation.integrator = integrator
        simulation.reaction_handler = reaction_handler
        simulation.evaluate_topology_reactions = evaluate_topology_reactions
        simulation.evaluate_forces = evaluate_forces
        simulation.evaluate_observables = evaluate_observables
        simulation.skin = skin
        return simulation

    def __repr__(self) -> str:
        return f"<ReactionDiffusionSystem: {model_line(self._draft.freeze())}>"

    def _repr_html_(self) -> str:
        rows = brief_rows(self._draft.freeze(), self._draft.finished)
        return html_table("ReactionDiffusionSystem", rows)

    def __str__(self) -> str:
        return describe_model(self._draft.finished())
