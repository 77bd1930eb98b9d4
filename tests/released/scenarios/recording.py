"""What the scenarios share: their register, their shapes and their observables."""

import warnings
from functools import partial

import numpy as np
from stored_bits import Stored
from support import run

import dd_iprd

SCENARIOS = {}

# Off centre and askew, so that no term cancels by symmetry. All fit a box of side 10.
_CENTRE, _AXIS = [0.3, -0.2, 0.5], [1, 2, 2]
SOLIDS = {
    "sphere": lambda geometry: geometry.create_sphere(_CENTRE, 3.1),
    "box": lambda geometry: geometry.create_box([-3, -2, -2.5], [2, 3.5, 3]),
    "capsule": lambda geometry: geometry.create_capsule(_CENTRE, _AXIS, 2.2, 3),
    "cylinder": lambda geometry: geometry.create_cylinder(_CENTRE, _AXIS, 2.5, 4),
}
SURFACES = {
    "disk": lambda geometry: geometry.create_disk(_CENTRE, _AXIS, 3),
    "plane": lambda geometry: geometry.create_plane(_CENTRE, _AXIS),
    "sphere_surface": lambda geometry: geometry.create_sphere_surface(_CENTRE, 3.1),
    "cylinder_surface": lambda geometry: geometry.create_cylinder_surface(_CENTRE, _AXIS, 2.5, 4),
}
SHAPES = SOLIDS | SURFACES


def scenario(function):
    SCENARIOS[function.__name__] = function
    return function


def for_each(variants):
    """A scenario for each entry of a dict, whose value is the function's second argument."""

    def register(function):
        for name, variant in variants.items():
            SCENARIOS[f"{function.__name__}-{name}"] = partial(function, variant=variant)
        return function

    return register


def record(simulation, path, n_steps, timestep, drive=run, virial=True, idle=()):
    """Every reaction must fire, except those named in `idle`."""
    stride, observe = max(n_steps // 4, 1), simulation.observe
    simulation.output_file = path
    simulation.record_trajectory(stride)
    observe.energy(stride)
    observe.forces(stride)
    observe.mean_squared_displacement(stride)
    observe.reaction_counts(3)
    observe.reactions(3)
    observe.topologies(stride)
    if virial:
        observe.virial(stride)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dd_iprd.ModelWarning)  # the rates are high on purpose
        drive(simulation, n_steps, timestep)
    stored = Stored.read(path)
    assert stored.idle_reactions == list(idle), f"{stored.idle_reactions} never fired"
    return stored


def lattice(n, spacing):
    """(n^3, 3) points around the origin."""
    return (np.indices((n, n, n)).reshape(3, -1).T - (n - 1) / 2) * spacing
