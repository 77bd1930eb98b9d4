"""`system.potentials`. Every call adds a term, and the terms of a species or pair add up."""

from typing import Any

from ..model import checks
from ..model.checks import finite, non_negative
from ..model.geometry import Capsule, Cuboid
from ..model.potentials import (
    LARGEST_EXPONENT,
    Confinement,
    HarmonicRepulsion,
    HarmonicWell,
    LennardJones,
    ScreenedElectrostatics,
    SphericalBarrier,
)
from .draft import Draft
from .geometry import Geometry, checked_shape
from .unit_system import ENERGY, ENERGY_LENGTH, INVERSE_LENGTH, LENGTH, STIFFNESS


class Potentials:
    def __init__(self, draft: Draft) -> None:
        self._draft, self._units, self._geometry = draft, draft.units, Geometry(draft.units)

    def add_box(self, particle_type: str, force_constant: Any, origin: Any, extent: Any) -> None:
        """Keeps a species inside the cuboid from `origin` to `origin + extent`."""
        x, y, z = self._units.vector("origin", origin)
        dx, dy, dz = (non_negative("extent", d) for d in self._units.vector("extent", extent))
        cuboid = Cuboid((x, y, z), (x + dx, y + dy, z + dz))
        self.add_harmonic_geometry(particle_type, force_constant, cuboid, True)

    def add_sphere(
        self, particle_type: str, force_constant: Any, origin: Any, radius: Any, inclusion: bool
    ) -> None:
        """Keeps a species inside a sphere if `inclusion`, or else outside."""
        sphere = self._geometry.create_sphere(self._units.vector("origin", origin), radius)
        self.add_harmonic_geometry(particle_type, force_constant, sphere, inclusion)

    def add_cylinder(
        self,
        particle_type: str,
        force_constant: Any,
        origin: Any,
        normal: Any,
        radius: Any,
        inclusion: bool,
    ) -> None:
        """The cylinder is infinite, with its axis through `origin` along `normal`."""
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
        force_constant: Any,
        center: Any,
        direction: Any,
        length: Any,
        radius: Any,
    ) -> None:
        """Keeps a species inside a capsule; `length` leaves out the two caps."""
        capsule = self._geometry.create_capsule(center, direction, radius, length)
        self.add_harmonic_geometry(particle_type, force_constant, capsule, True)

    def add_harmonic_geometry(
        self, particle_type: str, force_constant: Any, geometry: Any, inclusion: bool
    ) -> None:
        """Keeps a species inside a shape from `system.geometry` if `inclusion`, or else outside."""
        confinement = Confinement(
            self._draft.known_species("particle_type", particle_type),
            self._stiffness(force_constant),
            checked_shape("geometry", geometry),
            checks.flag("inclusion", inclusion),
        )
        self._draft.external_potentials.append(confinement)

    def add_spherical_barrier(
        self, particle_type: str, height: Any, width: Any, origin: Any, radius: Any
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
        force_constant: Any,
        interaction_distance: Any,
    ) -> None:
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
        force_constant: Any,
        desired_distance: Any,
        depth: Any,
        cutoff: Any,
    ) -> None:
        """A well of `depth` at `desired_distance` that rises to zero at `cutoff`."""
        well = HarmonicWell(
            self._pair(particle_type1, particle_type2),
            self._stiffness(force_constant),
            self._units.number("desired_distance", desired_distance, LENGTH, non_negative),
            self._units.number("depth", depth, ENERGY, non_negative),
            self._units.number("cutoff", cutoff, LENGTH),
        )
        self._draft.pair_potentials.append(well)

    def add_lennard_jones(
        self,
        particle_type1: str,
        particle_type2: str,
        epsilon: Any,
        sigma: Any,
        cutoff: Any = None,
        m: int = 12,
        n: int = 6,
        shift: bool = True,
    ) -> None:
        """The cutoff defaults to 2.5 sigma. If `shift`, the energy is zero there."""
        sigma = self._units.number("sigma", sigma, LENGTH)
        potential = LennardJones(
            self._pair(particle_type1, particle_type2),
            self._units.number("epsilon", epsilon, ENERGY, non_negative),
            sigma,
            2.5 * sigma if cutoff is None else self._units.number("cutoff", cutoff, LENGTH),
            checks.whole("m", m, 1, LARGEST_EXPONENT),
            checks.whole("n", n, 1, LARGEST_EXPONENT),
            checks.flag("shift", shift),
        )
        self._draft.pair_potentials.append(potential)

    def add_screened_electrostatics(
        self,
        particle_type1: str,
        particle_type2: str,
        electrostatic_strength: Any,
        inverse_screening_depth: Any,
        repulsion_strength: Any,
        repulsion_distance: Any,
        exponent: int,
        cutoff: Any,
    ) -> None:
        """A Yukawa term and a soft core, unshifted, and zero beyond `cutoff`."""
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
            number("cutoff", cutoff, LENGTH),
        )
        self._draft.pair_potentials.append(potential)

    def _pair(self, first: object, second: object) -> tuple[str, str]:
        known = self._draft.known_species
        return known("particle_type1", first), known("particle_type2", second)

    def _stiffness(self, force_constant: object) -> float:
        return self._units.number("force_constant", force_constant, STIFFNESS, non_negative)
