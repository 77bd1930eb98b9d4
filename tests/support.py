"""Small builders and statistics that the tests share."""

import itertools
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pytest

import dd_iprd
from dd_iprd.cli.main import _carry_out, _parse

PROJECT = Path(__file__).parent.parent
PEER = PROJECT / ".venv/peer/bin/python"
SPRINGSALAD = Path(
    os.environ.get("DD_IPRD_SPRINGSALAD_DATA", PROJECT.parent / "shared/springsalad")
)
MPIRUN = "mpirun --oversubscribe --bind-to none --mca mpi_yield_when_idle 1".split()  # noqa: SIM905

# A correct program misses this many standard errors once in 16,000 checks.
SIGMAS = 4

# What a test `needs` may be missing on a desktop, where it is skipped. Under CI, that is a failure.
needs_readdy = pytest.mark.needs((PEER.parents[1] / "ready").exists(), "ReaDDy in .venv/peer")
needs_springsalad_data = pytest.mark.needs(
    SPRINGSALAD.is_dir(), "the folder of real models that DD_IPRD_SPRINGSALAD_DATA names"
)


def require(is_there, what):
    """The mark `needs`, for the middle of a test."""
    if not is_there:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def plain_system(box, periodic=(True, True, True), kbt=1.0, **diffusion_constants):
    """A system without units, and a free species for each keyword."""
    size = [box] * 3 if np.isscalar(box) else box
    system = dd_iprd.ReactionDiffusionSystem(size, None, periodic, unit_system=None)
    system.kbt = kbt
    for name, constant in diffusion_constants.items():
        system.add_species(name, constant)
    return system


def quiet_simulation(system, seed=1, n_threads=1, **settings):
    simulation = system.simulation(seed=seed, **settings)
    simulation.show_progress = False
    simulation.kernel_configuration.n_threads = n_threads
    return simulation


def run(simulation, n_steps, timestep):
    simulation.run(n_steps, timestep, show_summary=False)


def collect(observe, stride=1, **options):
    """The list that an observable's results will go into."""
    results = []
    observe(stride, callback=results.append, save=None, **options)
    return results


def positions_of(simulation, species=None):
    particles = simulation.current_particles
    return np.array([p.pos for p in particles if species in (None, p.type)]).reshape(-1, 3)


def energy_and_forces(simulation):
    energies, forces = collect(simulation.observe.energy), collect(simulation.observe.forces)
    run(simulation, 0, 1e-9)
    return energies[0], np.array(forces[0]).reshape(-1, 3)


def assert_within_error(measured, expected, standard_error):
    assert np.all(np.abs(np.subtract(measured, expected)) <= SIGMAS * np.asarray(standard_error)), (
        f"{measured} is not {expected} within {SIGMAS} x {standard_error}"
    )


def assert_mean(samples, expected):
    """For independent samples."""
    assert_within_error(
        np.mean(samples, 0), expected, np.std(samples, 0, ddof=1) / np.sqrt(len(samples))
    )


def assert_binomial(count, n_trials, probability):
    assert_within_error(
        count, n_trials * probability, np.sqrt(n_trials * probability * (1 - probability))
    )


def assert_distributed(samples, cdf):
    from scipy import stats

    assert stats.kstest(samples, cdf).pvalue > 2 * stats.norm.sf(SIGMAS)


def launch(
    *words, n_ranks=None, python=sys.executable, timeout=120, launcher=MPIRUN, **environment
):
    """Runs Python in the current folder, alone or under mpirun."""
    command = [*([*launcher, "-n", n_ranks] if n_ranks else []), python, *words]
    environment = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        **os.environ,
        **environment,
    }
    done = subprocess.run(
        ["timeout", "-k", "5", str(timeout), *map(str, command)],
        capture_output=True,
        text=True,
        env=environment,
    )
    assert done.returncode not in (124, 137), f"{words} hung:\n{done.stdout}\n{done.stderr}"
    return done


def command(*words, **options):
    return launch("-m", "dd_iprd", *words, **options)


def carry_out(*words):
    """A command in this process, which is quicker. Returns its exit code."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", dd_iprd.ModelWarning)
        return _carry_out(_parse(list(map(str, words))))


def digest_in(done):
    assert done.returncode == 0, done.stderr
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("Digest"))
    return line.split()[1]


def chain_system(box, periodic=(True, True, True), stiffness=20.0, length=1.0, free=(), **members):
    """The topology types T and U, and a bond between any two of the topology species."""
    system = plain_system(box, periodic, **dict(free))
    for name in "TU":
        system.topologies.add_type(name)
    for name, constant in members.items():
        system.add_topology_species(name, constant)
    for pair in itertools.combinations_with_replacement(members, 2):
        system.topologies.configure_harmonic_bond(*pair, stiffness, length)
    return system


def add_chain(simulation, species, positions, kind="T", closed=False):
    edges = [(i - 1, i) for i in range(1, len(positions))] + [(0, len(positions) - 1)] * closed
    return simulation.add_topology(kind, species, np.array(positions, float), edges)


def line(count, start=(0, 0, 0), step=(1, 0, 0)):
    return np.add(start, np.outer(np.arange(count), step)).astype(float)


def shapes_of(simulation):
    """(type, species, edges by id) of each topology."""
    return [
        (
            topology.type,
            "".join(particle.type for particle in topology.particles),
            {tuple(sorted(map(topology.particle_id_of_vertex, e))) for e in topology.graph.edges},
        )
        for topology in simulation.current_topologies
    ]


def site_system(box, periodic=False, **settings):
    """In nanometres and seconds."""
    size = [box] * 3 if np.isscalar(box) else box
    system = dd_iprd.ReactionDiffusionSystem(
        size, None, [periodic] * 3 if periodic in (True, False) else periodic, {"time_unit": "s"}
    )
    system.molecules.configure(**settings)
    return system


def site_type(name="s", radius=1.0, diffusion=2.0, states="u", **others):
    """`diffusion` is in um^2/s, and each letter of `states` is one."""
    return {
        "name": name,
        "radius": radius,
        "diffusion_constant": diffusion * 1e6,
        "states": list(states),
        **others,
    }


def add_rod(system, name, types, spacing=3.0, **options):
    """One site of each type, in a chain along z."""
    sites = [
        {"type": kind["name"], "position": [0, 0, spacing * k]} for k, kind in enumerate(types)
    ]
    unique = list({kind["name"]: kind for kind in types}.values())
    system.molecules.add(name, unique, sites, [(k - 1, k) for k in range(1, len(types))], **options)


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def start(*words, n_ranks=None):
    """A command in the background, in a session of its own, which ends in two minutes at most."""
    launcher = [*MPIRUN, "--timeout", 120, "-n", n_ranks] if n_ranks else []
    words = [*launcher, sys.executable, "-m", "dd_iprd", *words]
    environment = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        **os.environ,
    }
    return subprocess.Popen(
        list(map(str, words)),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        start_new_session=True,
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
