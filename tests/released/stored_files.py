"""The files that the release stored, in stored.tar.xz, and the models that they came from."""

import random
import shutil
from pathlib import Path

from released.scenarios import molecules, particles, stepping, topologies
from support import PROJECT, carry_out, run

from dd_iprd import StructuralReactionRecipe as Recipe

ARCHIVE = Path(__file__).with_name("stored.tar.xz")
STOP, END = 10, 24


def _cell():
    system = molecules.cell()
    molecules.add_every_rule(system.molecules)
    return molecules.populated(system)


# Models without functions, which `dd_iprd.resume` can go on with, and their time steps.
MODELS = {
    "particles": (particles.soup, 0.01),
    "topologies": (lambda: topologies.melt(speed=3, integrator="LeimkuhlerMatthews"), 0.004),
    "molecules": (_cell, molecules.DT),
    "balance": (lambda: stepping.reversible(integrator="MonteCarlo"), 0.01),
}


def observed(simulation, path):
    """The sums of `reaction_counts` and the origins of the displacements outlive a stop."""
    simulation.output_file = path
    simulation.record_trajectory(END)
    simulation.observe.energy(4)
    simulation.observe.mean_squared_displacement(4)
    simulation.observe.reaction_counts(4, whole_stride=True)
    return simulation


def run_script(path, on_step=lambda: None):
    """Its rates are random, so a restart needs both them and the state of `random`."""
    random.seed(3)
    system = topologies.polymers()
    topologies.add_local_rules(system, 3)
    system.topologies.add_structural_reaction(
        "shed", "T", lambda t: Recipe(t).separate_vertex(0), lambda t: 10 * random.random()
    )
    simulation = observed(topologies.populated(system), path)
    simulation.observe.number_of_particles(1, callback=lambda _: on_step(), save=None)
    simulation.resume, simulation.checkpoint_every = True, 5
    run(simulation, END, 0.004)


def run_from_checkpoint(folder, path):
    system = topologies.polymers()
    topologies.add_local_rules(system, 3)
    simulation = observed(system.simulation(seed=2), path)
    simulation.show_progress = False
    simulation.load_particles_from_latest_checkpoint(folder)
    run(simulation, END, 0.004)


def run_replicas(path, n_steps, *options):
    words = "--replicas", 2, "--steps", n_steps, "--output", path, "--quiet", *options
    return carry_out("run", "model.toml", *words)


def make_all():
    """In the current folder. NAME.h5 is unfinished, and NAME_whole.h5 is the unbroken run."""
    for name, (build, timestep) in MODELS.items():
        run(observed(build(), f"{name}.h5"), STOP, timestep)
        run(observed(build(), f"{name}_whole.h5"), END, timestep)

    steps = iter(range(END + 1))

    def copy_as_if_killed():
        if next(steps) == STOP + 7:
            shutil.copy("script_whole.h5", "script.h5")
            shutil.copytree("script_whole.h5.parts", "script.h5.parts")

    run_script("script_whole.h5", copy_as_if_killed)
    simulation = topologies.melt(speed=3)
    simulation.make_checkpoints(STOP, "checkpoints", 1)
    run(simulation, STOP, 0.004)
    run_from_checkpoint("checkpoints", "loaded.h5")
    shutil.copy(PROJECT / "tests/stored/1/model.toml", ".")
    assert run_replicas("set.h5", STOP) == run_replicas("set_whole.h5", END) == 0
    assert run_replicas("stopped_set.h5", END, "--max-wall-time", 1e-6) == 75
    Path("model.toml").unlink()
