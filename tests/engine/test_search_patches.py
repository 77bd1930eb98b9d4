"""A particle that a recipe moves or appends joins the search and the terms as they are."""

import itertools

import numpy as np
import pytest
from same_bits import alone
from support import chain_system, collect, line, quiet_simulation, run

from dd_iprd import StructuralReactionRecipe as Recipe
from dd_iprd.engine.neighbours import _patches
from dd_iprd.halo.dispatcher import the_dispatcher

pytestmark = pytest.mark.usefixtures("fast_rates")


def sprouting_chains(with_losses, n_threads, rate=5.0):
    """A crowd with large particles, which get cells of their own. A recipe runs every few steps."""
    random = np.random.default_rng(2)
    system = chain_system(20, free={"m": 1.0, "large": 0.1}, stiffness=5, A=1.0, B=0.5)
    radii = {"m": 0.45, "A": 0.45, "B": 0.5, "large": 3.0}
    for first, second in itertools.combinations_with_replacement(radii, 2):
        system.potentials.add_harmonic_repulsion(first, second, 3, radii[first] + radii[second])
    system.topologies.configure_harmonic_angle("A", "A", "B", 1.0, 2.0)
    system.topologies.configure_harmonic_angle("A", "A", "A", 2.0, 2.2)
    for names in ("AAAA", "AAAB"):
        system.topologies.configure_cosine_dihedral(*names, 0.2, 1 + names.count("B"), 0.4)

    def edit(topology):
        recipe, last = Recipe(topology), topology.n_particles - 1
        near = topology.position_of_vertex(last) + random.normal(size=3)
        if with_losses and random.random() < 0.3:  # it is freed in a new slot, and then decays
            recipe.separate_vertex(last).change_particle_type(last, "m")
        elif random.random() < 0.5:
            recipe.append_particle([last], "B", near).change_particle_type(last, "A")
        return recipe.change_particle_position(last, near + random.normal(size=3) * 0.3)

    system.topologies.add_structural_reaction("edit", "T", edit, lambda topology: rate)
    system.topologies.add_template("M", "T", "A", line(4))
    if with_losses:
        system.reactions.add("decay: m ->", 1e4)
    simulation = quiet_simulation(system, n_threads=n_threads)
    simulation.add_random_topologies("M", 600)
    simulation.add_random_particles("large", 3)
    return simulation


def result_of(simulation):
    """Also the search, which counts its steps and rebuilds since the last tuning."""
    neighbours = []
    energies = collect(simulation.observe.energy, 10)
    displacements = collect(simulation.observe.mean_squared_displacement, 50)

    def note(_):
        state = simulation._dispatcher._objects[simulation._engine]._state
        neighbours.append(state.run.kernels.neighbours)

    simulation.observe.energy(250, note, save=None)
    run(simulation, 250, 1e-4)
    return (simulation._outcome["digest"], energies, repr(displacements)), neighbours[-1]


@pytest.mark.parametrize(("with_losses", "n_threads"), [(False, 1), (False, 2), (True, 1)])
def test_a_patched_search_gives_the_bits_of_a_rebuilt_one(with_losses, n_threads, monkeypatch):
    patched, search = result_of(sprouting_chains(with_losses, n_threads))
    monkeypatch.setattr(_patches, "MOST_LATECOMERS", 0)
    rebuilt, plain_search = result_of(sprouting_chains(with_losses, n_threads))
    assert patched == rebuilt
    assert plain_search.n_forced > 20 and search.skin > 0
    assert with_losses or search.n_forced < plain_search.n_forced / 5


def test_recipes_in_every_step_do_not_keep_the_search_from_a_list():
    _, search = result_of(sprouting_chains(False, 1, rate=60.0))
    assert search.skin > 0 and search.n_forced < search.n_steps / 5


@pytest.mark.mpi
@pytest.mark.ranks(3, 8)
@pytest.mark.parametrize("with_losses", [False, True])
def test_several_ranks_patch_their_searches_too(with_losses):
    def on_rank_0():
        bits, search = result_of(sprouting_chains(with_losses, 1))
        with alone():
            expected, _ = result_of(sprouting_chains(with_losses, 1))
        return bits == expected, search.skin, search.n_forced / search.n_steps

    is_same, skin, share_rebuilt = the_dispatcher().on_root(on_rank_0)
    assert is_same and skin > 0 and (with_losses or share_rebuilt < 0.1)
