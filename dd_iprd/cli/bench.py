"""The `bench` command. Each timing gets a fresh process, and the programs take turns."""

import importlib.util
import json
import os
import shutil
import statistics
import subprocess
import sys
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from ..api.building.model_file import load
from ..api.reading.outputs import require, write_whole
from ..api.summary import aligned, plural
from ..engine.resources import MOST_THREADS
from ..halo.launch import the_world
from ..kernels import _simd
from ..model import checks
from ..model.errors import InputError, SimulationError
from ..view.speed_plot import Costs, plot_costs
from . import workloads

_PEERS = ("ReaDDy", "LAMMPS")
_TIMEOUT_SECONDS = 3600
_FRAME_STRIDE = 100
_MEMORY_FROM = 100_000  # with fewer particles, the interpreter's own memory drowns theirs


@dataclass(frozen=True)
class _Contender:
    label: str
    program: str = "dd_iprd"
    command: tuple[str, ...] = (sys.executable,)
    """What starts its Python; empty to time this very job."""
    n_threads: int = 1
    frame_stride: int = 0
    instructions: str = ""

    def measure(self, workload: str, n_particles: int, seconds: float) -> dict[str, float]:
        task = self.program, workload, n_particles, self.n_threads, seconds, self.frame_stride
        if not self.command:
            return workloads.measure(*task)
        environment = {**os.environ, "OMP_NUM_THREADS": str(self.n_threads)}
        if self.instructions:
            environment[_simd.VARIABLE] = self.instructions
        if self.program == "dd_iprd":  # this very copy, even if it is not installed
            home = str(Path(__file__).parents[2])
            environment["PYTHONPATH"] = os.pathsep.join(
                filter(None, [home, os.environ.get("PYTHONPATH")])
            )
        done = subprocess.run(
            [*self.command, "-P", workloads.__file__, *map(str, task)],
            capture_output=True,
            text=True,
            env=environment,
            timeout=_TIMEOUT_SECONDS + 10 * seconds,
        )
        if done.returncode:
            raise SimulationError(f"{self.label} failed on {workload}:\n{done.stderr[-2000:]}")
        result: dict[str, float] = json.loads(done.stdout.partition("RESULT")[2].splitlines()[0])
        return result


def bench(arguments: Namespace) -> None:
    usual = {name: workload.sizes for name, workload in workloads.WORKLOADS.items()}
    files = {name: (_count_in(name),) for name in arguments.workloads if name not in usual}
    sizes = [checks.whole("--particles", count, 20) for count in arguments.particles or ()]
    n_rounds = checks.whole("--rounds", arguments.rounds, 1)
    seconds = checks.positive("--seconds", arguments.seconds)
    contenders = _contenders(arguments)

    def time_all(plot: str | None = None) -> None:
        results: dict[str, Costs] = {}
        for name in arguments.workloads or usual:
            for n_particles in files.get(name) or sizes or usual[name]:
                task, title = (name, n_particles, seconds), f"{Path(name).stem}, {n_particles:,}"
                rounds = [[c.measure(*task) for c in contenders] for _ in range(n_rounds)]
                results[title] = {
                    c.label: [r[index]["nanoseconds"] for r in rounds]
                    for index, c in enumerate(contenders)
                }
                print(
                    f"\n{_table(title, contenders, results[title], rounds, n_particles)}",
                    flush=True,
                )
        if plot:
            plot_costs(results, plot)

    if "output" in arguments:
        require("matplotlib", "the plot")
        if not arguments.output.lower().endswith(".png"):
            raise checks.refuse("--output", arguments.output, "end it in .png")
    print(f"Nanoseconds per particle-step: the median and range of {plural(n_rounds, 'round')}.")
    if files and contenders[-1].label in _PEERS:
        print(
            "Beside a model file, a peer runs {} with {:,} particles.".format(*workloads.STAND_IN)
        )
    if "output" in arguments:
        write_whole(Path(arguments.output), time_all, __file__, "overwrite" in arguments)
    else:
        time_all()


def _count_in(path: str) -> int:
    if not os.path.isfile(path):
        checks.one_of("WORKLOAD", path, workloads.WORKLOADS, "workload or model file")
    return checks.whole("the number of particles", load(path)._additions.counts.total(), 1)


def _contenders(arguments: Namespace) -> list[_Contender]:
    if (n_ranks := the_world().size) > 1:
        if (
            arguments.cores
            or arguments.variants
            or arguments.readdy_python
            or arguments.lammps_python
        ):
            raise InputError(
                "under mpirun, bench times the job's own ranks; run it alone to compare."
            )
        return [_Contender(f"{n_ranks} ranks", command=())]
    contenders = [_Contender("one core")]
    if arguments.variants:
        contenders.append(_Contender("with frames", frame_stride=_FRAME_STRIDE))
        contenders += [_Contender(name, instructions=name) for name in _simd.available()[1:]]
    if arguments.cores is not None:
        n_cores = checks.whole("--cores", arguments.cores, 2, MOST_THREADS)
        contenders.append(_Contender(f"{n_cores} threads", n_threads=n_cores))
        if (launcher := shutil.which("mpirun")) and importlib.util.find_spec("mpi4py"):
            command = launcher, "-n", str(n_cores), sys.executable
            contenders.append(_Contender(f"{n_cores} ranks", command=command))
        else:
            print("mpirun or mpi4py is missing, so ranks are not timed.")
    for label in _PEERS:
        program, python = label.lower(), getattr(arguments, f"{label.lower()}_python")
        if python and not shutil.which(python):
            raise checks.refuse(f"--{program}-python", python, "give the path of a Python")
        if python or importlib.util.find_spec(program):
            contenders.append(_Contender(label, program, (python or sys.executable,)))
        else:
            print(f"{label} is not installed, so it is not timed; see --{program}-python.")
    return contenders


def _table(
    title: str,
    contenders: list[_Contender],
    costs: Costs,
    rounds: list[list[dict[str, float]]],
    n_particles: int,
) -> str:
    baselines = [label for label in ("one core", *_PEERS) if label in costs and len(costs) > 1]
    rows = [
        [title, "ns", "range", *(f"speed / {label}" for label in baselines), "bytes a particle"]
    ]
    for index, contender in enumerate(contenders):
        own = costs[contender.label]
        # Ratios within a round cancel most of the machine's drift.
        ratios = [
            statistics.median(b / c for b, c in zip(costs[label], own, strict=True))
            for label in baselines
        ]
        shows_memory = len(contender.command) == 1 and n_particles >= _MEMORY_FROM
        rows.append(
            [
                contender.label,
                f"{statistics.median(own):,.1f}",
                f"{min(own):,.1f} - {max(own):,.1f}",
                *(f"{ratio:.2f}" for ratio in ratios),
                f"{max(r[index]['bytes'] for r in rounds):.0f}" if shows_memory else "",
            ]
        )
    return aligned(rows if any(row[-1] for row in rows[1:]) else [row[:-1] for row in rows])
