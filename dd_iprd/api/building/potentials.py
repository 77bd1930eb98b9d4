"""`system.potentials`. Every call adds a term, and the terms of a species or pair add up."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...model import checks
from ...model.checks import finite, non_negative
from ...model.errors import InputError
from ...model.geometry import Capsule, Cuboid, Shape
from ...model.potentials import (
    LARGEST_EXPONENT,
    MOST_TABLE_POINTS,
    Confinement,
    HarmonicRepulsion,
    HarmonicWell,
    LennardJones,
    PairPotential,
    ScreenedElectrostatics,
    SphericalBarrier,
    TabulatedField,
    TabulatedPair,
)
from ..arguments import (
    checked_array,
    checked_shape,
    checked_solid,
    doubted_if_negative,
)
from ..running.settings import HasSettings
from ..types import (
    Direction,
    Energies,
    Energy,
    EnergyFunction,
    EnergyTimesLength,
    ForceConstant,
    InverseLength,
    Length,
    Lengths,
    Position,
    Size,
)
from ..unit_system import ENERGY, ENERGY_LENGTH, INVERSE_LENGTH, LENGTH, STIFFNESS
from ..warning import tolerate
from .dependent_terms import DEFAULT_DEPTH_IN_KT, FieldOverBox, vesicle_membrane
from .draft import Draft
from .geometry import Geometry
from .parameters import counts_potentials
from .tables import check_function, checked_table, evenly, sampled, sampled_over

"""Of bare coordinates, which are arrays if it can take them, and otherwise numbers."""


@counts_potentials("add_")
class Potentials(HasSettings):
    """External and pair potentials. Every call adds a term; docs/methods.md has the formulas.

    A `force_constant` k is an energy per area, and gives the energy k d^2 / 2 at a distance d
    beyond a boundary. Points and directions are (3,).
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units, self._geometry = draft, draft.units, Geometry(draft.units)

    def add_box(
        self, particle_type: str, force_constant: ForceConstant, origin: Position, extent: Size
    ) -> None:
        """Keeps a species inside the cuboid from `origin` to `origin + extent`."""
        x, y, z = self._units.vector("origin", origin)
        dx, dy, dz = (non_negative("extent", d) for d in self._units.vector("extent", extent))
        cuboid = Cuboid((x, y, z), (x + dx, y + dy, z + dz))
        self.add_harmonic_geometry(particle_type, force_constant, cuboid, True)

    def add_sphere(
        self,
        particle_type: str,
        force_constant: ForceConstant,
        origin: Position,
        radius: Length,
        inclusion: bool,
    ) -> None:
        """Keeps a species inside a sphere if `inclusion`, or else outside."""
        sphere = self._geometry.create_sphere(self._units.vector("origin", origin), radius)
        self.add_harmonic_geometry(particle_type, force_constant, sphere, inclusion)

    def add_cylinder(
        self,
        particle_type: str,
        force_constant: ForceConstant,
        origin: Position,
        normal: Direction,
        radius: Length,
        inclusion: bool,
    ) -> None:
        """Keeps a species inside an infinite cylinder if `inclusion`, or else outside.

        Its axis goes through `origin` along `normal`.
        """
        cylinder = Capsule(
            self._units.vector("origin", origin),
            self._units.number("radius", radius, LENGTH),
            self._units.direction("normal", normal),
            length=None,
        )
        self.add_harmonic_geometry(particle_type, force_constant, cylinder, inclusion)

    def add_capsule(
        self,
        particle_type: str,
        force_constant: ForceConstant,
        center: Position,
        direction: Direction,
        length: Length,
        radius: Length,
    ) -> None:
        """Keeps a species inside a capsule; `length` leaves out the two caps."""
        capsule = self._geometry.create_capsule(center, direction, radius, length)
        self.add_harmonic_geometry(particle_type, force_constant, capsule, True)

    def add_harmonic_geometry(
        self, particle_type: str, force_constant: ForceConstant, geometry: Shape, inclusion: bool
    ) -> None:
        """Keeps a species inside a shape from `system.geometry` if `inclusion`, or else outside."""
        inclusion = checks.flag("inclusion", inclusion)
        confinement = Confinement(
            self._draft.known_species("particle_type", particle_type),
            self._stiffness(force_constant),
            (checked_shape if inclusion else checked_solid)("geometry", geometry),
            inclusion,
        )
        self._draft.external_potentials.append(confinement)

    def add_membrane(
        self, particle_type: str, force_constant: ForceConstant, geometry: Shape
    ) -> None:
        """Holds a species on a disk, a plane, or the surface of a sphere or a cylinder."""
        if not checked_shape("geometry", geometry).is_surface:
            remedy = "give a disk, a plane, a sphere_surface or a cylinder_surface"
            raise InputError(f"geometry has a volume; {remedy}.", "geometry")
        self.add_harmonic_geometry(particle_type, force_constant, geometry, True)

    def add_vesicle_membrane(
        self,
        vesicle_type: str,
        particle_type: str,
        force_constant: ForceConstant,
        radius: Length,
        depth: Energy | None = None,
    ) -> None:
        """Holds a species on a sphere around a vesicle's centre, in a well that is 30 kT deep."""
        known, number = self._draft.known_species, self._units.number
        pair = known("vesicle_type", vesicle_type), known("particle_type", particle_type)
        if pair[0] == pair[1]:
            raise checks.refuse("particle_type", particle_type, "give a species beside the vesicle")
        stiffness = number("force_constant", force_constant, STIFFNESS)
        radius = number("radius", radius, LENGTH)
        draft = self._draft
        if depth is None:
            draft.wells_of_default_depth.append(len(draft.pair_potentials))
        depth = DEFAULT_DEPTH_IN_KT * draft.kbt if depth is None else number("depth", depth, ENERGY)
        draft.pair_potentials.append(vesicle_membrane(pair, stiffness, radius, depth))

    def add_spherical_barrier(
        self, particle_type: str, height: Energy, width: Length, origin: Position, radius: Length
    ) -> None:
        """A ridge along a sphere that falls to zero at `width` on either side; or a trough."""
        barrier = SphericalBarrier(
            self._draft.known_species("particle_type", particle_type),
            self._units.number("height", height, ENERGY, finite),
            self._units.number("width", width, LENGTH),
            self._units.vector("origin", origin),
            self._units.number("radius", radius, LENGTH),
        )
        self._draft.external_potentials.append(barrier)

    def add_harmonic_repulsion(
        self,
        particle_type1: str,
        particle_type2: str,
        force_constant: ForceConstant,
        interaction_distance: Length,
    ) -> None:
        """Soft spheres: k (r - interaction_distance)^2 / 2 within that distance, and 0 beyond."""
        repulsion = HarmonicRepulsion(
            self._pair(particle_type1, particle_type2),
            self._stiffness(force_constant),
            self._units.number("interaction_distance", interaction_distance, LENGTH, non_negative),
        )
        self._draft.pair_potentials.append(repulsion)

    def add_weak_interaction_piecewise_harmonic(
        self,
        particle_type1: str,
        particle_type2: str,
        force_constant: ForceConstant,
        desired_distance: Length,
        depth: Energy,
        cutoff: Length,
    ) -> None:
        """A well of `depth` at `desired_distance` that rises to zero at `cutoff`."""
        well = HarmonicWell(
            self._pair(particle_type1, particle_type2),
            self._stiffness(force_constant),
            self._units.number("desired_distance", desired_distance, LENGTH, non_negative),
            self._units.number("depth", depth, ENERGY, doubted_if_negative),
            self._units.number("cutoff", cutoff, LENGTH, non_negative),
        )
        if well.cutoff < well.desired_distance:
            remedy = f"give at least the desired_distance, {well.desired_distance}"
            tolerate(checks.refuse("cutoff", well.cutoff, remedy), "the well is cut short there")
        self._add_pair(well)

    def add_lennard_jones(
        self,
        particle_type1: str,
        particle_type2: str,
        epsilon: Energy,
        sigma: Length,
        cutoff: Length | None = None,
        m: int = 12,
        n: int = 6,
        shift: bool = True,
    ) -> None:
        """A well of depth `epsilon` that crosses zero at `sigma`, with the exponents m and n.

        The cutoff defaults to 2.5 sigma. If `shift`, the energy is zero there.
        """
        sigma = self._units.number("sigma", sigma, LENGTH, non_negative)
        potential = LennardJones(
            self._pair(particle_type1, particle_type2),
            self._units.number("epsilon", epsilon, ENERGY, doubted_if_negative),
            sigma,
            2.5 * sigma
            if cutoff is None
            else self._units.number("cutoff", cutoff, LENGTH, non_negative),
            checks.whole("m", m, 1, LARGEST_EXPONENT),
            checks.whole("n", n, 1, LARGEST_EXPONENT),
            checks.flag("shift", shift),
        )
        self._add_pair(potential, "cutoff" if sigma else "sigma")

    def add_screened_electrostatics(
        self,
        particle_type1: str,
        particle_type2: str,
        electrostatic_strength: EnergyTimesLength,
        inverse_screening_depth: InverseLength,
        repulsion_strength: Energy,
        repulsion_distance: Length,
        exponent: int,
        cutoff: Length,
    ) -> None:
        """A Yukawa term and a soft core, unshifted, and zero beyond `cutoff`.

        `electrostatic_strength` is an energy times a length, and `repulsion_strength` an energy.
        """
        number = self._units.number
        potential = ScreenedElectrostatics(
            self._pair(particle_type1, particle_type2),
            number("electrostatic_strength", electrostatic_strength, ENERGY_LENGTH, finite),
            number(
                "inverse_screening_depth", inverse_screening_depth, INVERSE_LENGTH, non_negative
            ),
            number("repulsion_strength", repulsion_strength, ENERGY, non_negative),
            number("repulsion_distance", repulsion_distance, LENGTH, non_negative),
            checks.whole("exponent", exponent, 0, LARGEST_EXPONENT),
            number("cutoff", cutoff, LENGTH, non_negative),
        )
        self._add_pair(potential)

    def add_custom_pair(
        self,
        particle_type1: str,
        particle_type2: str,
        energy: EnergyFunction,
        cutoff: Length | None = None,
        shortest: Length = 0.0,
        n_points: int = 4096,
    ) -> None:
        """Tabulates `energy(r)`, in bare numbers, now. Below `shortest` the force is constant."""
        check_function(energy)
        low = self._units.number("shortest", shortest, LENGTH, non_negative)
        if (high := self._units.number("cutoff", cutoff, LENGTH)) <= low:
            raise checks.refuse("cutoff", cutoff, f"give more than shortest, {low:g}")
        distances = np.linspace(low, high, checks.whole("n_points", n_points, 3, MOST_TABLE_POINTS))
        energies = sampled(self._units, energy, [distances])
        self.add_tabulated_pair(particle_type1, particle_type2, distances, energies)

    def add_tabulated_pair(
        self, particle_type1: str, particle_type2: str, distances: Lengths, energies: Energies
    ) -> None:
        """A potential through (n,) energies at (n,) ascending distances.

        The last distance is the cutoff. Below the first the force is constant.
        """
        distances, energies = checked_table(self._units, "distances", distances, LENGTH, energies)
        table = TabulatedPair(
            self._pair(particle_type1, particle_type2),
            non_negative("distances", distances[0]),
            float(distances[-1]),
            tuple(evenly(distances, energies).tolist()),
        )
        self._draft.pair_potentials.append(table)

    def add_custom_external(
        self,
        particle_type: str,
        energy: EnergyFunction,
        region: Shape | None = None,
        n_points: int | Iterable[int] = 48,
    ) -> None:
        """Tabulates `energy(x, y, z)`, in bare numbers, now: on a grid over a cuboid or the box.

        `n_points` is one number or three. With 1, the energy does not depend on that axis.
        """
        check_function(energy)
        cuboid = self._cuboid(region)
        counts = checks.triple("n_points", [n_points] * 3 if np.isscalar(n_points) else n_points)
        shape = [checks.whole("n_points", count, 1) for count in counts]
        if math.prod(shape) > MOST_TABLE_POINTS:
            raise checks.refuse("n_points", n_points, f"use at most {MOST_TABLE_POINTS:,} in all")
        grid = sampled_over(self._units, energy, cuboid, shape)
        self.add_tabulated_external(particle_type, grid, cuboid)
        if region is None:
            self._span_box(FieldOverBox(is_sampled=True, energy=energy))

    def add_tabulated_external(
        self, particle_type: str, energies: Energies, region: Shape | None = None
    ) -> None:
        """A potential through (nx, ny, nz) energies on a grid over a cuboid or the box.

        The grid reaches from face to face. Outside, the energy goes on straight.
        """
        grid = checked_array(self._units, "energies", energies, ENERGY, 3)
        if 2 in grid.shape:
            raise checks.refuse(
                "the grid's shape", grid.shape, "give an axis 1 point, or 3 or more"
            )
        table = TabulatedField(
            self._draft.known_species("particle_type", particle_type),
            self._cuboid(region),
            grid.shape,
            tuple(grid.ravel().tolist()),
        )
        self._draft.external_potentials.append(table)
        if region is None:
            self._span_box(FieldOverBox(is_sampled=False))

    def _add_pair(self, potential: PairPotential, length: str = "cutoff") -> None:
        """Scripts switch a term off by a length of zero."""
        if getattr(potential, length):
            self._draft.pair_potentials.append(potential)
        else:
            tolerate(checks.refuse(length, 0, "give a positive number"), "the term does nothing")

    def _span_box(self, field: FieldOverBox) -> None:
        self._draft.fields_over_box[len(self._draft.external_potentials) - 1] = field

    def _cuboid(self, region: object) -> Cuboid:
        cuboid = self._draft.box.as_cuboid() if region is None else region
        if not isinstance(cuboid, Cuboid) or not cuboid.volume:
            raise checks.refuse("region", region, "give a box from system.geometry.create_box")
        return cuboid

    def _pair(self, first: object, second: object) -> tuple[str, str]:
        known = self._draft.known_species
        return known("particle_type1", first), known("particle_type2", second)

    def _stiffness(self, force_constant: object) -> float:
        return self._units.number("force_constant", force_constant, STIFFNESS, doubted_if_negative)
