import os

import pytest
from support import PEER, PROJECT, command, energy_and_forces, launch, needs_readdy

import dd_iprd
from dd_iprd.cli.workloads import WORKLOADS

pytestmark = pytest.mark.usefixtures("in_tmp")

LAMMPS = os.environ.get("DD_IPRD_LAMMPS_PYTHON")


@needs_readdy
def test_bench_times_every_workload_beside_readdy():
    words = "bench", "--particles", 400, "--rounds", 1, "--seconds", 0.02
    done = command(*words, "--readdy-python", PEER)
    assert done.returncode == 0, done.stderr
    assert all(text in done.stdout for text in ("abc, 400", "one core", "speed / ReaDDy"))


def test_bench_times_variants_and_plots_them(in_tmp):
    words = "bench", "abc", "--particles", 400, "--rounds", 1, "--seconds", 0.02, "--variants"
    done = command(*words, "--output", "speed.png")
    assert "with frames" in done.stdout and (in_tmp / "speed.png").stat().st_size > 1000
    assert "exists" in command(*words, "--output", "speed.png").stderr


def test_a_process_s_peak_memory_leaves_out_its_launcher_s():
    ballast = b"x" * 2**28
    done = launch("-c", "from dd_iprd.engine.peak_memory import *; print(peak_memory())")
    assert 2**20 < int(done.stdout) < len(ballast)


@pytest.mark.skipif(not LAMMPS, reason="DD_IPRD_LAMMPS_PYTHON names no Python with LAMMPS")
@pytest.mark.parametrize("name", ["abc", "lj", "mixed", "polymers"])
def test_lammps_is_timed_on_the_same_model(name):
    """By the energy of the start."""
    script = (
        "import runpy, sys, types; load = runpy.run_path\n"
        "peer = types.SimpleNamespace(**load(sys.argv[1] + '/lammps_peer.py'))\n"
        "workload = load(sys.argv[1] + '/workloads.py')['WORKLOADS'][sys.argv[2]]\n"
        "simulation = workload.build(peer, 4000)\n"
        "simulation.tuning = 'thermo_modify norm no'; simulation.run(0, 1e-4, False)\n"
        "print(simulation._lammps.get_thermo('pe'))"
    )
    done = launch("-c", script, PROJECT / "dd_iprd/cli", name, python=LAMMPS)
    simulation = WORKLOADS[name].build(dd_iprd, 4000)
    simulation.show_progress = False
    assert float(done.stdout) == pytest.approx(energy_and_forces(simulation)[0], rel=1e-6)
