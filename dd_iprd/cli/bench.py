"""The `bench` command. Each timing gets a fresh process, and the programs take turns."""

import importlib.util
import json
import os
import shutil
import statistics
import subprocess
import sys
from argparse import Namespace
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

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

_PEERS = ("ReaDDy", "LAMMPS", "Smoldyn")
_RELEASE = "release"
_FLOOR = "noise alone"
_TIMEOUT_SECONDS = 3600
_FRAME_STRIDE = 100
_MEMORY_FROM = 100_000  # with fewer particles, the interpreter's own memory drowns theirs

_Measurement = dict[str, Any]


@dataclass(frozen=True)
class _Contender:
    label: str
    program: str = "dd_iprd"
    command: tuple[str, ...] = (sys.executable,)
    """What starts its Python; empty to time this very job."""
    n_threads: int = 1
    frame_stride: int = 0
    instructions: str = ""
    n_copies: int = 1
    """Processes that do not talk to each other gain all that the machine has to give."""

    def can_run(self, workload: str) -> bool:
        if (known := workloads.WORKLOADS.get(workload)) is None:
            is_example = workload in workloads.EXAMPLES
            return self.label not in _PEERS or not (is_example or self.program == "smoldyn")
        needs = {
            "lammps": known.lammps_tuning,
            "smoldyn": known.smoldyn,
            "readdy": known.readdy,
            _RELEASE: known.readdy,
        }
        return bool(needs.get(self.program, True))

    def measure(
        self, workload: str, n_particles: int, seconds: float, lengths: Sequence[int] = ()
    ) -> _Measurement:
        if self.n_copies > 1:
            one, copies = replace(self, n_copies=1), range(self.n_copies)
            with ThreadPoolExecutor(self.n_copies) as pool:
                results = list(
                    pool.map(lambda _: one.measure(workload, n_particles, seconds, lengths), copies)
                )
            return results[0] | {"nanoseconds": 1 / sum(1 / r["nanoseconds"] for r in results)}
        if self.label == _FLOOR:
            workload = "empty_box"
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
        elif self.program == _RELEASE:  # the installed copy, even if the path leads to this one
            environment.pop("PYTHONPATH", None)
        done = subprocess.run(
            [*self.command, "-P", workloads.__file__, *map(str, (*task, *lengths))],
            capture_output=True,
            text=True,
            env=environment,
            timeout=_TIMEOUT_SECONDS + 10 * seconds,
        )
        if done.returncode:
            raise SimulationError(f"{self.label} failed on {workload}:\n{done.stderr[-2000:]}")
        result: _Measurement = json.loads(done.stdout.partition("RESULT")[2].splitlines()[0])
        return result


def bench(arguments: Namespace) -> None:
    usual = {name: workload.sizes for name, workload in workloads.WORKLOADS.items()}
    names = arguments.workloads or [*usual, *workloads.EXAMPLES]
    fixed: dict[str, tuple[int, ...]] = {
        name: (_count_in(name),) for name in names if name not in usual
    }
    has_files = not fixed.keys() <= set(workloads.EXAMPLES)
    fixed |= {name: w.sizes for name, w in workloads.WORKLOADS.items() if w.has_one_size}
    sizes = [checks.whole("--particles", count, 20) for count in arguments.particles or ()]
    n_rounds = checks.whole("--rounds", arguments.rounds, 1)
    seconds = checks.positive("--seconds", arguments.seconds)
    contenders = _contenders(arguments)

    def time_all(plot: str | None = None) -> None:
        results: dict[str, Costs] = {}
        for name in names:
            able = [contender for contender in contenders if contender.can_run(name)]
            for n_particles in fixed.get(name) or sizes or usual[name]:
                title = f"{Path(name).stem}, {n_particles:,}"
                rounds = [_round(able, name, n_particles, seconds) for _ in range(n_rounds)]
                results[title] = {
                    c.label: [r[index]["nanoseconds"] for r in rounds]
                    for index, c in enumerate(able)
                }
                print(
                    f"\n{_table(title, able, results[title], rounds, n_particles)}",
                    flush=True,
                )
                if name == "cell" and (empty := results.get(f"empty_box, {n_particles:,}")):
                    own, plain = (
                        statistics.median(c[able[0].label]) for c in (results[title], empty)
                    )
                    print(f"The mesh costs {own / plain:.2f} times as much as the empty box.")
        if plot:
            plot_costs(results, plot)

    if "output" in arguments:
        require("matplotlib", "the plot")
        if not arguments.output.lower().endswith(".png"):
            raise checks.refuse("--output", arguments.output, "end it in .png")
    print(f"Nanoseconds per particle-step: the median and range of {plural(n_rounds, 'round')}.")
    print(f"Our loops use the instruction set {_simd.active()}.")
    if has_files and any(c.program in ("readdy", "lammps") for c in contenders):
        name, count = workloads.STAND_IN
        print(f"Beside a model file, ReaDDy and LAMMPS run {name} with {count:,} particles.")
    if "output" in arguments:
        write_whole(Path(arguments.output), time_all, __file__, "overwrite" in arguments)
    else:
        time_all()


def _round(
    contenders: list[_Contender], workload: str, n_particles: int, seconds: float
) -> list[_Measurement]:
    """All versions of us make the same steps, as a model's cost changes while it reacts."""
    results: list[_Measurement] = []
    for contender in contenders:
        is_like_us = results and contender.label not in (*_PEERS, _FLOOR)
        lengths = results[0]["lengths"] if is_like_us else ()
        results.append(contender.measure(workload, n_particles, seconds, lengths))
    return results


def _count_in(path: str) -> int:
    if not os.path.isfile(path):
        names = *workloads.WORKLOADS, *workloads.EXAMPLES
        checks.one_of("WORKLOAD", path, names, "workload or model file")
    return checks.whole("the number of particles", load(path)._additions.counts.total(), 1)


def _contenders(arguments: Namespace) -> list[_Contender]:
    if (n_ranks := the_world().size) > 1:
        if (
            arguments.cores
            or arguments.variants
            or arguments.floor
            or arguments.release_python
            or arguments.readdy_python
            or arguments.lammps_python
            or arguments.smoldyn_python
        ):
            raise InputError(
                "under mpirun, bench times the job's own ranks; run it alone to compare."
            )
        return [_Contender(f"{n_ranks} ranks", command=())]
    contenders = [_Contender("one core")]
    if arguments.floor:
        contenders.append(_Contender(_FLOOR))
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
        contenders.append(_Contender(f"{n_cores} separate runs", n_copies=n_cores))
    if python := _python_with(_RELEASE, arguments):
        contenders.append(_Contender(_RELEASE, _RELEASE, (python,)))
    for label in _PEERS:
        program = label.lower()
        python = _python_with(program, arguments)
        if python or importlib.util.find_spec(program):
            contenders.append(_Contender(label, program, (python or sys.executable,)))
        else:
            print(f"{label} is not installed, so it is not timed; see --{program}-python.")
    return contenders


def _python_with(program: str, arguments: Namespace) -> str | None:
    python: str | None = getattr(arguments, f"{program}_python")
    if python and not shutil.which(python):
        raise checks.refuse(f"--{program}-python", python, "give the path of a Python")
    return python


def _table(
    title: str,
    contenders: list[_Contender],
    costs: Costs,
    rounds: list[list[_Measurement]],
    n_particles: int,
) -> str:
    labels = "one core", _FLOOR, _RELEASE, *_PEERS
    baselines = [label for label in labels if label in costs and len(costs) > 1]
    peaks = {
        contender.label: statistics.median(r[index]["peak_bytes"] for r in rounds)
        for index, contender in enumerate(contenders)
    }
    rows = [[title, "ns", "range", *(f"speed / {label}" for label in baselines)]]
    rows[0] += ["peak MB", f"memory / {_RELEASE}", "bytes a particle"]
    for index, contender in enumerate(contenders):
        own = costs[contender.label]
        # Ratios within a round cancel most of the machine's drift.
        ratios = [
            statistics.median(b / c for b, c in zip(costs[label], own, strict=True))
            for label in baselines
        ]
        is_one_process = len(contender.command) == contender.n_copies == 1
        peak = peaks[contender.label]
        shows_peak = is_one_process and _RELEASE in peaks
        shows_memory = is_one_process and n_particles >= _MEMORY_FROM
        rows.append(
            [
                contender.label,
                f"{statistics.median(own):,.1f}",
                f"{min(own):,.1f} - {max(own):,.1f}",
                *(f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}" for ratio in ratios),
                f"{peak / 1e6:,.1f}" if shows_peak else "",
                f"{peak / peaks[_RELEASE]:.2f}" if shows_peak else "",
                f"{max(r[index]['bytes'] for r in rounds):.0f}" if shows_memory else "",
            ]
        )
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return aligned([list(row) for row in zip(*filled, strict=True)])
