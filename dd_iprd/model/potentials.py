"""Pair and external potentials. docs/methods.md gives their energies."""

import math
from dataclasses import dataclass

from .checks import Vector, refuse
from .geometry import Cuboid, Shape

LARGEST_EXPONENT = 100
MOST_TABLE_POINTS = 2**21


@dataclass(frozen=True)
class HarmonicRepulsion:
    pair: tuple[str, str]
    force_constant: float
    cutoff: float


@dataclass(frozen=True)
class HarmonicWell:
    pair: tuple[str, str]
    force_constant: float
    desired_distance: float
    depth: float
    cutoff: float


@dataclass(frozen=True)
class VesicleMembrane(HarmonicWell):
    """Holds the pair's second species on a sphere of radius `desired_distance` around its first."""


@dataclass(frozen=True)
class LennardJones:
    pair: tuple[str, str]
    epsilon: float
    sigma: float
    cutoff: float
    m: int
    n: int
    shift: bool

    def __post_init__(self) -> None:
        if self.m <= self.n:
            raise refuse("m", self.m, f"the repulsive exponent must exceed n = {self.n}")


@dataclass(frozen=True)
class ScreenedElectrostatics:
    pair: tuple[str, str]
    electrostatic_strength: float
    inverse_screening_depth: float
    repulsion_strength: float
    repulsion_distance: float
    exponent: int
    cutoff: float


@dataclass(frozen=True)
class Confinement:
    """Harmonic in the distance to the allowed side of a shape."""

    species: str
    force_constant: float
    shape: Shape
    inclusion: bool


@dataclass(frozen=True)
class SphericalBarrier:
    species: str
    height: float
    width: float
    origin: Vector
    radius: float

    def __post_init__(self) -> None:
        if self.height == 0:
            raise refuse("height", self.height, "give a barrier (above 0) or a trough (below 0)")
        if self.width > self.radius:
            raise refuse("width", self.width, f"give at most the radius, {self.radius}")

    @property
    def force_constant(self) -> float:
        return 4 * self.height / (self.width * self.width)


@dataclass(frozen=True)
class TabulatedPair:
    """`energies` lie evenly from `shortest` to `cutoff`."""

    pair: tuple[str, str]
    shortest: float
    cutoff: float
    energies: tuple[float, ...]


@dataclass(frozen=True)
class TabulatedField:
    """`energies` lie on a grid that spans the region, with z running fastest."""

    species: str
    region: Cuboid
    n_points: tuple[int, ...]
    energies: tuple[float, ...]


PairPotential = (
    HarmonicRepulsion | HarmonicWell | LennardJones | ScreenedElectrostatics | TabulatedPair
)
ExternalPotential = Confinement | SphericalBarrier | TabulatedField


def stiffness_of(potential: PairPotential | ExternalPotential) -> float:
    """The curvature that a particle meets at thermal energies, roughly. It limits the time step."""
    match potential:
        case LennardJones(epsilon=epsilon, sigma=sigma, m=m, n=n):
            return m * n * abs(epsilon) / (sigma * sigma)
        case ScreenedElectrostatics(repulsion_distance=distance, exponent=n):
            core = n * (n + 1) * abs(potential.repulsion_strength)
            return core / (distance * distance) if distance else 0.0
        case TabulatedPair() | TabulatedField():
            return 0.0  # a table does not tell which parts of it are reached
        case _:
            return abs(potential.force_constant)


def core_of(potential: PairPotential) -> float:
    """Roughly the distance within which a pair overlaps."""
    match potential:
        case LennardJones():
            return potential.sigma
        case ScreenedElectrostatics():
            return potential.repulsion_distance or potential.cutoff / 4
        case HarmonicWell():
            return potential.desired_distance
        case TabulatedPair():
            return potential.cutoff / 2
    return potential.cutoff


def thermal_length(stiffness: float, kbt: float) -> float:
    """How far a particle typically gets into a parabola."""
    return math.sqrt(kbt / abs(stiffness))
