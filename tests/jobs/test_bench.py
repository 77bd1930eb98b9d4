import json
import os
import re
import sys

import pytest
from sites.sample import SAMPLE
from support import PEER, PROJECT, command, energy_and_forces, launch, needs_readdy

import dd_iprd
from dd_iprd.cli import workloads
from dd_iprd.cli.workloads import WORKLOADS

pytestmark = pytest.mark.usefixtures("in_tmp")

LAMMPS = os.environ.get("DD_IPRD_LAMMPS_PYTHON") or (
    (PROJECT / ".venv/lammps/ready").exists() and PROJECT / ".venv/lammps/bin/python"
)
SMOLDYN = PROJECT / ".venv/smoldyn/bin/python"
BRIEFLY = "--rounds", 1, "--seconds", 0.02

needs_lammps = pytest.mark.needs(LAMMPS, "LAMMPS in .venv/lammps, or in DD_IPRD_LAMMPS_PYTHON")


def tables_in(done):
    """By title, row and column."""
    assert done.returncode == 0, done.stderr
    tables = {}
    for text in done.stdout.split("\n\n")[1:]:
        lines = (line for line in text.splitlines() if not line.startswith("The mesh costs"))
        (title, *columns), *rows = (re.split(r"  +", line.strip()) for line in lines)
        tables[title] = {label: dict(zip(columns, cells, strict=True)) for label, *cells in rows}
    return tables


@needs_readdy
def test_bench_times_every_workload_beside_readdy():
    words = "bench", "--particles", 400, *BRIEFLY, "--output", "speed.png"
    tables = tables_in(command(*words, "--readdy-python", PEER))
    assert list(tables.pop("living_polymers, 2,000")) == ["one core"]
    assert list(tables) == [f"{n}, {2 if n == 'two_particles' else 400}" for n in WORKLOADS]
    for table, workload in zip(tables.values(), WORKLOADS.values(), strict=True):
        if not workload.readdy:
            assert list(table) == ["one core"]
            continue
        ratios = table["one core"]["speed / ReaDDy"], table["ReaDDy"]["speed / one core"]
        assert max(map(float, ratios)) >= 1


@pytest.mark.needs((SMOLDYN.parents[1] / "ready").exists(), "Smoldyn in .venv/smoldyn")
def test_bench_times_the_dilute_workload_beside_smoldyn():
    words = "bench", "dilute", "--particles", 400, *BRIEFLY, "--smoldyn-python", SMOLDYN
    table = tables_in(command(*words))["dilute, 400"]
    assert list(table) == ["one core", "Smoldyn"] and "speed / Smoldyn" in table["one core"]


def test_bench_gives_speed_and_memory_over_a_release(in_tmp):
    """This Python stands in for the release's, with 100 MB of ballast."""
    (in_tmp / "ballast").mkdir()
    (in_tmp / "ballast/sitecustomize.py").write_text("ballast = b'x' * 10**8")
    python = in_tmp / "python"
    python.write_text(
        '#!/bin/sh\n[ -z "$PYTHONPATH" ] || exit 1\necho "$@" >>calls\n'
        f'PYTHONPATH="{in_tmp}/ballast:{PROJECT}" exec "{sys.executable}" "$@"\n'
    )
    python.chmod(0o755)
    (in_tmp / "sample.txt").write_text(SAMPLE)
    words = "bench", "two_particles", "sample.txt", *BRIEFLY, "--release-python", python
    tables = tables_in(command(*words, PYTHONPATH=str(PROJECT)))
    assert [title.split(",")[0] for title in tables] == ["two_particles", "sample"]
    for table in tables.values():
        ours, theirs = (
            {key: float(table[row][key].replace(",", "")) for key in ("ns", "peak MB")}
            for row in ("one core", "release")
        )
        ratios = [float(table["one core"][f"{what} / release"]) for what in ("speed", "memory")]
        expected = theirs["ns"] / ours["ns"], ours["peak MB"] / theirs["peak MB"]
        assert ratios == pytest.approx(expected, rel=0.01, abs=0.006)  # as they are rounded
        assert theirs["peak MB"] - ours["peak MB"] == pytest.approx(100, abs=5)
    # It is told our numbers of steps, of which the first is always the same.
    assert [call.split()[8] for call in (in_tmp / "calls").read_text().splitlines()] == ["20"] * 2


def test_a_release_makes_the_steps_that_it_is_told():
    done = launch(workloads.__file__, "release", "two_particles", 2, 1, 1000, 0, 20, 70)
    assert json.loads(done.stdout.removeprefix("RESULT"))["lengths"] == [20, 70]


def test_bench_times_variants_and_plots_them(in_tmp):
    words = "bench", "abc", "--particles", 400, *BRIEFLY, "--variants", "--floor"
    done = command(*words, "--output", "speed.png")
    assert "with frames" in done.stdout and (in_tmp / "speed.png").stat().st_size > 1000
    assert "speed / noise alone" in done.stdout
    assert "exists" in command(*words, "--output", "speed.png").stderr


def test_frames_are_timed_for_a_model_that_records_its_own():
    done = launch(workloads.__file__, "dd_iprd", "living_polymers", 2000, 1, 1, 10, 20)
    assert done.stdout.startswith("RESULT"), done.stderr


def test_a_process_s_peak_memory_leaves_out_its_launcher_s():
    ballast = b"x" * 2**28
    done = launch("-c", "from dd_iprd.engine.peak_memory import *; print(peak_memory())")
    assert 2**20 < int(done.stdout) < len(ballast)


@needs_lammps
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


@needs_lammps
def test_bench_times_two_particles_beside_lammps():
    tables = tables_in(command("bench", "two_particles", *BRIEFLY, "--lammps-python", LAMMPS))
    assert float(tables["two_particles, 2"]["one core"]["speed / LAMMPS"]) > 0
