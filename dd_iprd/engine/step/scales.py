"""The fixed-point units in which forces and energies are summed."""

import math

import numpy as np

from ...model.bonded_tables import parabolic_terms
from ...model.potentials import (
    HarmonicRepulsion,
    HarmonicWell,
    LennardJones,
    ScreenedElectrostatics,
    TabulatedField,
    TabulatedPair,
    stiffness_of,
    thermal_length,
)
from ...model.system import Model
from ...model.topologies import HarmonicBond

# With 51 bits to a term, forces range from 4e-9 to 8e6 times kT per typical length.
_FORCE_BITS = 28
_ENERGY_BITS = 40


def energy_scale(model: Model) -> float:
    """Fixed-point units per unit of energy. A power of two, so that scaling is exact."""
    return _power_of_two(_ENERGY_BITS, 1 / model.kbt)


def force_scale(model: Model) -> float:
    """Fixed-point units per unit of force."""
    lengths = []
    for pair in model.pair_potentials:
        match pair:
            case LennardJones():
                lengths.append(pair.sigma / pair.m)
            case ScreenedElectrostatics():
                lengths.append((pair.repulsion_distance or pair.cutoff) / max(pair.exponent, 1))
            case TabulatedPair():
                lengths.append(pair.cutoff / 30)
            case HarmonicRepulsion() | HarmonicWell():
                soft = abs(pair.force_constant) * pair.cutoff * pair.cutoff <= model.kbt
                lengths.append(
                    pair.cutoff if soft else thermal_length(pair.force_constant, model.kbt)
                )
    stiffnesses = [stiffness_of(potential) for potential in model.external_potentials]
    stiffnesses += [
        2 * p.force_constant for p in parabolic_terms(model) if isinstance(p, HarmonicBond)
    ]
    lengths += [min(thermal_length(k, model.kbt), max(model.box.size)) for k in stiffnesses if k]
    fields = [p.region for p in model.external_potentials if isinstance(p, TabulatedField)]
    lengths += [max(np.subtract(region.high, region.low)) / 100 for region in fields]
    typical = math.sqrt(min(lengths) * max(lengths)) if lengths else max(model.box.size)
    return _power_of_two(_FORCE_BITS, typical / model.kbt)


def _power_of_two(bits: int, factor: float) -> float:
    return math.ldexp(1.0, bits + math.frexp(factor)[1])
