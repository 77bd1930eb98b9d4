"""The benchmark workloads, written in the interface that dd_iprd and ReaDDy share.

This file also runs alone, under any Python that has one of the two, or LAMMPS or Smoldyn:

    python workloads.py PROGRAM WORKLOAD PARTICLES THREADS SECONDS FRAME_STRIDE [STEPS ...]

PROGRAM is dd_iprd, readdy, lammps, smoldyn, or release: a dd_iprd of which only the interface is
used.
"""

import importlib
import json
import math
import os
import runpy
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np


def _simulation_of(system: Any) -> Any:
    # ReaDDy's fastest settings: its default handler is slower than linear in the particles.
    return system.simulation(kernel="SingleCPU", reaction_handler="UncontrolledApproximation")


def _abc(program: Any, n_particles: int, haste: float = 1.0, tracer_share: float = 0.0) -> Any:
    n_particles -= (n_tracers := round(tracer_share * n_particles))
    side = (n_particles / 3.141e-3) ** (1 / 3)
    system = program.ReactionDiffusionSystem([side] * 3, temperature=293.0)
    radii = {"A": 1.5, "B": 3.0, "C": 3.12}
    for name, diffusion_constant in zip(radii, (0.1431, 0.0716, 0.06882), strict=True):
        system.add_species(name, diffusion_constant)
    for first, second in ("AA", "AB", "AC", "BB", "BC", "CC"):
        system.potentials.add_harmonic_repulsion(first, second, 10.0, radii[first] + radii[second])
    system.reactions.add("fusion: A +(4.5) B -> C", haste * 1e-3)
    system.reactions.add("fission: C -> A +(4.5) B", haste * 5e-5)
    if n_tracers:
        system.add_species("tracer", 10.0)
    simulation, random, quarter = _simulation_of(system), np.random.default_rng(1), n_particles // 4
    for name, count in zip(radii, (quarter, quarter, n_particles - 2 * quarter), strict=True):
        simulation.add_particles(name, random.uniform(-side / 2, side / 2, (count, 3)))
    if n_tracers:
        simulation.add_particles("tracer", random.uniform(-side / 2, side / 2, (n_tracers, 3)))
    return simulation


def _lj(program: Any, n_particles: int) -> Any:
    side, n_rows = (n_particles / 0.6) ** (1 / 3), math.ceil(n_particles ** (1 / 3) - 1e-9)
    system = program.ReactionDiffusionSystem([side] * 3, unit_system=None)
    system.kbt = 3.0
    system.add_species("A", 1.0)
    system.potentials.add_lennard_jones("A", "A", 1.0, 1.0, 4.0)
    simulation, lattice = _simulation_of(system), np.indices([n_rows] * 3).reshape(3, -1).T
    simulation.add_particles("A", ((lattice[:n_particles] + 0.5) / n_rows - 0.5) * side)
    return simulation


def _mixed(program: Any, n_particles: int) -> Any:
    side, radii = (n_particles / 0.04) ** (1 / 3), {"S": 0.7, "L": 7.0}
    system = program.ReactionDiffusionSystem([side] * 3, unit_system=None)
    system.add_species("S", 1.0)
    system.add_species("L", 0.1)
    for first, second in ("SS", "SL", "LL"):
        system.potentials.add_harmonic_repulsion(first, second, 5.0, radii[first] + radii[second])
    simulation, random, n_large = (
        _simulation_of(system),
        np.random.default_rng(1),
        math.ceil(n_particles / 1000),
    )
    for name, count in (("S", n_particles - n_large), ("L", n_large)):
        simulation.add_particles(name, random.uniform(-side / 2, side / 2, (count, 3)))
    return simulation


def _polymers(program: Any, n_particles: int) -> Any:
    side, n_beads = (n_particles / 0.02) ** (1 / 3), 20
    system = program.ReactionDiffusionSystem([side] * 3, unit_system=None)
    system.add_topology_species("P", 1.0)
    system.topologies.add_type("Chain")
    system.topologies.configure_harmonic_bond("P", "P", 30.0, 1.0)
    system.topologies.configure_harmonic_angle("P", "P", "P", 3.0, np.pi)
    system.potentials.add_harmonic_repulsion("P", "P", 30.0, 1.0)
    simulation, random = _simulation_of(system), np.random.default_rng(1)
    for _ in range(n_particles // n_beads):
        bonds = random.normal(size=3) + 0.35 * random.normal(size=(n_beads, 3))
        bonds /= np.linalg.norm(bonds, axis=1)[:, None]
        positions = (random.uniform(0, side, 3) + bonds.cumsum(axis=0)) % side - side / 2
        chain = simulation.add_topology("Chain", "P", positions)
        for bead in range(1, n_beads):
            chain.get_graph().add_edge(bead - 1, bead)
    return simulation


def _two_particles(program: Any, _: int) -> Any:
    """All that it costs is what a step costs whatever its size."""
    system = program.ReactionDiffusionSystem([5.0] * 3, unit_system=None)
    system.add_species("A", 1.0)
    system.add_species("B", 1.0)
    system.potentials.add_harmonic_repulsion("A", "B", 10.0, 2.0)
    # ReaDDy's default handler has the smaller fixed cost.
    simulation = system.simulation(kernel="SingleCPU")
    for name, x in (("A", -1.0), ("B", 1.0)):
        simulation.add_particles(name, np.array([[x, 0.0, 0.0]]))
    return simulation


_MICROMOLAR = 602.214076  # in 1 / um^3
_DILUTE_KON, _DILUTE_KOFF, _DILUTE_DIFFUSION = 10 / _MICROMOLAR, 10.0, 10.0  # in um and s


def _dilute_start(n_particles: int) -> tuple[float, dict[str, int]]:
    """The box and the counts of 1 uM of A and of B in equilibrium, at a Kd of 1 uM."""
    free = (math.sqrt(5) - 1) / 2
    n_free = round(n_particles * free / (1 + free))
    side = (n_particles / (1 + free) / _MICROMOLAR) ** (1 / 3)
    return side, {"A": n_free, "B": n_free, "C": n_particles - 2 * n_free}


def _dilute(program: Any, n_particles: int) -> Any:
    side, counts = _dilute_start(n_particles)
    units = {"length_unit": "um", "time_unit": "s"}
    system = program.ReactionDiffusionSystem([side] * 3, unit_system=units)
    for name in counts:
        system.add_species(name, _DILUTE_DIFFUSION)
    system.reactions.add("bind: A + B <-> C", kon=_DILUTE_KON, koff=_DILUTE_KOFF)
    simulation = system.simulation()
    for name, count in counts.items():
        simulation.add_random_particles(name, count)
    return simulation


def _dilute_for_smoldyn(n_particles: int) -> str:
    side, counts = _dilute_start(n_particles)
    lines = ["dim 3", *(f"boundaries {axis} 0 {side} p" for axis in "xyz")]
    lines += [f"species {' '.join(counts)}", f"difc all {_DILUTE_DIFFUSION}"]
    lines += [f"mol {count} {name} u u u" for name, count in counts.items()]
    return "\n".join([*lines, f"reaction bind A + B <-> C {_DILUTE_KON} {_DILUTE_KOFF}"])


def _scripted(name: str, program: Any, n_particles: int) -> Any:
    """A script says `import readdy`, and gets the program."""
    former, sys.modules["readdy"] = sys.modules.get("readdy"), program
    try:
        return _module_at(f"readdy_scripts/{name}.py").build(n_particles)
    finally:
        del sys.modules["readdy"]
        sys.modules.update({"readdy": former} if former else {})


def _cell(program: Any, n_particles: int, has_mesh: bool) -> Any:
    return _module_at("cell_workload.py").simulation(program, n_particles, has_mesh)


class Workload(NamedTuple):
    build: Callable[[Any, int], Any]
    timestep: float | None
    sizes: tuple[int, ...]
    lammps_tuning: str = ""
    """Empty if LAMMPS cannot run it."""
    has_one_size: bool = False
    pace: float = 0.0
    """For a model that changes as it runs: the particle-steps that every program makes for each
    second that is asked for."""
    smoldyn: Callable[[int], str] | None = None
    """From the number of particles to Smoldyn's configuration, without its times."""
    readdy: bool = True
    """Whether ReaDDy and the release can run it."""


WORKLOADS = {
    "abc": Workload(_abc, 0.1, (250, 1_000, 13_000, 100_000), "neighbor 6.5 bin"),
    "fast_abc": Workload(partial(_abc, haste=100.0), 0.1, (13_000,), "neighbor 6.5 bin"),
    "tracers": Workload(partial(_abc, tracer_share=0.9), 0.1, (50_000,)),
    "lj": Workload(_lj, 1e-4, (8_000,), "neighbor 0.6 bin"),
    "mixed": Workload(_mixed, 0.005, (20_000,), "neighbor 3 multi; comm_modify mode multi"),
    "polymers": Workload(_polymers, 0.002, (20_000,), "neighbor 2.5 bin"),
    "two_particles": Workload(
        _two_particles,
        1e-3,
        (2,),
        "pair_coeff 1 1 0 2; pair_coeff 2 2 0 2; neighbor 0.4 nsq",  # it wants every pair
        has_one_size=True,
    ),
    "dilute": Workload(_dilute, 2e-3, (7_800,), smoldyn=_dilute_for_smoldyn, readdy=False),
    "filaments": Workload(partial(_scripted, "filaments"), 1e-3, (2_000,), pace=4e6),
    "gel": Workload(partial(_scripted, "gel"), 2e-3, (3_773,), pace=4e6),
    "empty_box": Workload(partial(_cell, has_mesh=False), 1000.0, (100_000,), readdy=False),
    "cell": Workload(
        partial(_cell, has_mesh=True),
        1000.0,
        (100_000,),
        smoldyn=lambda n: str(_module_at("cell_workload.py").smoldyn_configuration(n)),
        readdy=False,
    ),
}

EXAMPLES = ("living_polymers",)
"""The examples that count as workloads. Only dd_iprd can run them."""

STAND_IN = "abc", 13_000
"""What ReaDDy and LAMMPS run beside a model file."""

_WARM_UP_STEPS = 20  # lets the overlaps of a random start relax


def measure(
    program_name: str,
    name: str,
    n_particles: int,
    n_threads: int,
    seconds: float,
    stride: int,
    lengths: Sequence[int] = (),
) -> dict[str, Any]:
    """Nanoseconds per particle-step without set-up, and this process's memory.

    It makes ever longer runs, and times the last: until one takes about `seconds`, or with the
    `lengths` in steps that another measurement returned. Unless `stride` is 0, it stores a frame
    every so many steps.
    """
    peak_memory = _module_at("../engine/peak_memory.py").peak_memory
    if program_name in ("lammps", "smoldyn"):
        program = _module_at(f"{program_name}_peer.py")
    else:
        program = importlib.import_module("readdy" if program_name == "readdy" else "dd_iprd")
    if name in WORKLOADS:
        workload = WORKLOADS[name]
    elif program_name in ("dd_iprd", "release"):
        workload = Workload(lambda program, _: program.load(name), None, ())
    else:  # the peer cannot read the model file
        workload, n_particles = WORKLOADS[STAND_IN[0]], STAND_IN[1]
    if program_name == "smoldyn":
        configure: Any = workload.smoldyn
        workload = workload._replace(build=lambda peer, n: peer.Simulation(configure(n)))

    def timed(simulation: Any, n_steps: int) -> float:
        # Without its bar, ReaDDy logs every 100 steps, which would flatter us.
        simulation.show_progress = program_name == "readdy"
        simulation.progress_output_stride = n_steps
        if program_name == "lammps":
            simulation.tuning = workload.lammps_tuning
        simulation.kernel_configuration.n_threads = n_threads
        started = time.perf_counter()
        simulation.run(n_steps, workload.timestep, show_summary=False)
        return time.perf_counter() - started

    timed(workload.build(program, 1000), 1)  # loads all code, which is no part of the cost
    memory_before = peak_memory()
    simulation = workload.build(program, n_particles)
    timed(simulation, _WARM_UP_STEPS)
    if workload.pace and not lengths:
        lengths = [math.ceil(workload.pace * seconds / n_particles)]
    with tempfile.TemporaryDirectory() as folder:
        if stride:
            simulation.output_file, simulation.overwrite = os.path.join(folder, "frames.h5"), True
            simulation.record_trajectory(stride, "timed")
        for n_steps in lengths:
            elapsed = timed(simulation, n_steps)
        if not lengths:
            lengths = [_WARM_UP_STEPS]
            while (elapsed := _agreed(program_name, timed(simulation, lengths[-1]))) < seconds / 2:
                lengths.append(int(lengths[-1] * min(seconds / elapsed, 20)))
    return {
        "nanoseconds": elapsed / lengths[-1] / n_particles * 1e9,
        "bytes": (peak_memory() - memory_before) / n_particles,
        "peak_bytes": peak_memory(),
        "lengths": lengths,
    }


def _agreed(program_name: str, seconds: float) -> float:
    """Rank 0's clock decides, so that all ranks make the same runs. A peer has one rank."""
    if program_name != "dd_iprd":
        return seconds
    dispatcher = importlib.import_module("dd_iprd.halo.dispatcher").the_dispatcher()
    return float(dispatcher.on_root(lambda: seconds))


def _module_at(path: str) -> Any:
    """One of our files, without the package around it."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parent / path)))


if __name__ == "__main__":
    program_name, name, particles, threads, seconds, stride, *steps = sys.argv[1:]
    numbers = int(particles), int(threads), float(seconds), int(stride)
    result = measure(program_name, name, *numbers, [*map(int, steps)])
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
        print("RESULT", json.dumps(result))
