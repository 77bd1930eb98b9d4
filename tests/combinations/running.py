"""Runs a combination of features in two ways, and compares all that they stored."""

import os
from dataclasses import replace
from unittest import mock

import pytest
from combinations.features import model_with
from same_bits import alone, shared_folder
from stored_bits import Stored

import dd_iprd
from dd_iprd.halo.launch import the_world

_COMPARED = "digest", "energy", "mean_squared_displacement", "reaction_counts"


def advance(model, path, n_steps, n_threads=1, with_frames=False):
    """As a script that is started again would: it goes on with the file, if there is one."""
    simulation, stride = model.simulation(n_threads), model.conditions.n_steps // 3 or 1
    simulation.output_file, simulation.resume = path, True
    simulation.observe.energy(stride)
    simulation.observe.mean_squared_displacement(stride)
    simulation.observe.reaction_counts(3, whole_stride=True)
    if with_frames:
        simulation.record_trajectory(stride)
        simulation.observe.topologies(stride)
    model.drive(simulation, n_steps, model.conditions.timestep)


def run_unbroken(model, path, with_frames=False):
    """On one rank, with one thread and the portable loops."""
    with alone(), mock.patch.dict(os.environ, DD_IPRD_INSTRUCTIONS="portable"):
        advance(model, path, model.conditions.n_steps, with_frames=with_frames)
    return Stored.read(path)


def assert_same_bits(names, conditions):
    """Compares the job's ranks, with a stop and a resume, to an unbroken run on one.

    Returns the model, and the unbroken run with the job's walls. Only that run stores frames,
    which take most of the time on several ranks.
    """
    world = the_world()
    n_threads = 2 if world.size == 1 else 1
    with shared_folder() as folder:
        if "custom_loop" not in names:  # which cannot be resumed
            advance(model_with(names, conditions), folder / "run.h5", conditions.stop, n_threads)
        model = model_with(names, conditions)
        advance(model, folder / "run.h5", conditions.n_steps, n_threads)
        stored, unbroken = Stored.read(folder / "run.h5"), None
        if world.is_root:
            unbroken = run_unbroken(model_with(names, conditions), folder / "unbroken.h5", True)
        unbroken = world.from_root(unbroken)
    assert stored.first_step == (0 if "custom_loop" in names else conditions.stop)
    assert stored.hashes() == {key: unbroken.hashes()[key] for key in _COMPARED}
    assert stored.events == unbroken.events
    return model, replace(unbroken, walls=stored.walls)


def assert_refused(names, conditions):
    samples = []
    with pytest.raises(dd_iprd.InputError):
        model = model_with(names, conditions)
        simulation = model.simulation(1)
        simulation.observe.number_of_particles(1, callback=samples.append, save=None)
        model.drive(simulation, 3, conditions.timestep)
    assert len(samples) <= 1, "it was refused only after a step"
